import difflib

import pytest

from bgcm_adapters.modelica.reading import read_flat
from bgcm_adapters.modelica.writing import write
from tests.export.standard import faults

SOURCE = """within Plant;
// Two rooms.
model Rooms
  type Heat = Real(unit = "W");
  constant Real two = 2;
  parameter Real a = 1, b = 3;   // conductances
  parameter Real C[2] = {10, 20};
  input Heat q;
  Real T[2](each start = 20,
            each fixed = true);
  Real mean = (T[1] + T[2])/two "Average";
protected
  Heat loss[2];
equation
  for i in 1:2 loop
    C[i]*der(T[i]) = q - loss[i];
  end for;
  loss[1] = a*T[1] "wall"; /* thin */
  loss[2]   =   b*T[2];
  annotation(Documentation(info = "Rooms"));
end Rooms;
"""


@pytest.fixture
def changes(load_text, tmp_path):
    """The lines that an export removes and adds, without the class's own and the comments."""

    def changed_lines(do, source=SOURCE, **options):
        path = tmp_path / "Out.mo"
        load_text(source, **options).intervene(do, output=path)
        text = path.read_text(encoding="utf-8")
        assert faults(text) == []
        lines = [line for line in difflib.ndiff(source.splitlines(), text.splitlines()) if line[0] in "+-"]
        own = ("within", "model", "end R", "end O", "//")
        return sorted(line[0] + line[2:].strip() for line in lines if not line[2:].strip().startswith(own))

    return changed_lines


def test_an_unchanged_class_gets_only_a_new_name():
    model = read_flat(SOURCE)
    expected = (
        SOURCE.removeprefix("within Plant;\n").replace("model Rooms", "model Out").replace("end Rooms", "end Out")
    )
    assert write(model, "Out", original=model).text == expected


def test_comments_go_above_their_equations():
    model = read_flat(SOURCE)
    text = write(model, "Out", original=model, comments={"wall": ["a\nb"], "mean.binding": ["c"]}).text
    assert "  // a\n  // b\n  loss[1] = a*T[1]" in text
    assert "  // c\n  Real mean" in text


def test_one_element_of_an_array_loses_its_initial_condition(changes):
    assert changes("wall: T[1] = 25") == [
        '+T[1] = do_T_1 "wall"; /* thin */',
        "+fixed = {false, true});",
        '+parameter Real do_T_1 = 25 "Intervened value of T[1]";',
        "-each fixed = true);",
        '-loss[1] = a*T[1] "wall"; /* thin */',
    ]


def test_a_loop_is_written_out_only_where_one_of_its_rows_is_replaced(changes):
    lines = changes("eq2: loss[2] = q")
    assert {"-for i in 1:2 loop", "+C[1]*der(T[1]) = q - loss[1];", "+loss[2] = q;"} <= set(lines)
    assert len(lines) == 7


def test_settings_change_only_their_values(changes):
    assert changes([], set={"C[2]": "5", "q": "100"}) == [
        "+parameter Heat q = 100;",
        "+parameter Real C[2] = {10, 5};",
        "-input Heat q;",
        "-parameter Real C[2] = {10, 20};",
    ]


def test_a_declaration_of_two_parameters_is_split_where_one_varies(changes):
    assert changes("b = 3 + time") == [
        "+Real b(start = 3) = 3 + time;   // conductances",
        "+parameter Real a = 1;",
        "-parameter Real a = 1, b = 3;   // conductances",
    ]


def test_a_binding_that_is_replaced_moves_to_the_equations(changes):
    assert changes("mean.binding: mean = T[2]") == [
        '+Real mean "Average";',
        '+mean = T[2] "mean.binding";',
        '-Real mean = (T[1] + T[2])/two "Average";',
    ]


def test_a_condition_that_a_type_gives_is_overruled(changes):
    source = (
        'model Rooms\n type S = Real(fixed = true);\n S x;\n Real u;\nequation\n der(x) = u;\n u = 1 "f";\nend Rooms;'
    )
    assert "+S x(fixed = false);" in changes("f: x = time", source)


def test_what_cannot_be_edited_safely_is_written_anew(changes):
    lines = changes("C[1] = 10 + time")
    assert "+Real 'C[1]'(start = 10) = 10 + time;" in lines
    assert "+parameter Real 'C[2]' = 20;" in lines
