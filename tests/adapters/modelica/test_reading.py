import pytest

from bgcm_adapters.modelica import adapter
from bgcm_adapters.modelica.parsing.classes import parse
from bgcm_adapters.modelica.reading import read_flat
from bgcm_modelica.errors import InputError
from bgcm_modelica.model.printing import expression_text
from bgcm_modelica.plugins import NeedsFrontEnd, Request
from tests.adapters.modelica.texts import read, trees
from tests.places import FIXTURES

TYPED = """within Tanks;
// Größe
model Tub "Wanne für Wasser"
\tparameter Real 'in flow'(unit = "m3/s") = 0.6 "Zufluß" annotation(Dialog(group = "µ"));
\tReal höhe(start = 1);
equation
\tder(höhe) = 'in flow' - höhe "f1" annotation(Line(points = {{-1, 0}, {1, 0}}));
\tannotation(Icon(graphics = {Text(extent = {{0, 0}, {1, 1}}, textString = "%name")}), experiment(StopTime = 5));
end Tub;"""


def from_path(path, model=None):
    return adapter.read(Request(str(path), path, model))


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
@pytest.mark.parametrize("newline", ["\n", "\r\n"])
def test_a_file_reads_the_same_however_it_was_saved(tmp_path, encoding, newline):
    path = tmp_path / "my tub.txt"
    path.write_bytes(TYPED.replace("\n", newline).encode(encoding))
    model = from_path(path)
    assert (model.name, model.description, model.experiment) == ("Tanks.Tub", "Wanne für Wasser", {"StopTime": 5})
    assert trees(model.equations) == ["der(höhe) = in flow - höhe"]
    assert (model.equations[0].name, model.equations[0].line) == ("f1", 7)


def test_spans_show_where_each_part_was_written():
    [found] = parse(TYPED).classes
    inflow = found.components[0]
    spans = (found.name_span, found.description_span, inflow.modifiers_span, inflow.binding_span)
    assert [TYPED[slice(*span)] for span in spans] == ["Tub", '"Wanne für Wasser"', '(unit = "m3/s")', "= 0.6"]
    assert TYPED[found.tail :].startswith("annotation(Icon")
    assert [section.kind for section in found.sections] == ["public", "equation"]


def test_only_a_lone_typed_class_keeps_its_text():
    assert read_flat(TYPED).origin.text == TYPED
    assert read_flat("package P model M end M; end P;").origin.text == ""


TWO = "within W; package P model A Real a = 1; end A; model B Real b = 1; end B; partial model C end C; end P;"


@pytest.mark.parametrize("name", ["B", "P.B", "W.P.B"])
def test_a_model_may_be_named_with_or_without_its_packages(name):
    assert read_flat(TWO, model=name).name == "W.P.B"


def test_several_candidates_are_listed():
    with pytest.raises(InputError, match=r"--model: W\.P\.A, W\.P\.B\.$"):
        read_flat(TWO)


def test_an_experiment_settles_the_choice():
    assert read_flat(TWO.replace("end B", "annotation(experiment(StopTime = 1)); end B")).name == "W.P.B"


def test_a_misspelt_model_gets_the_nearest_names():
    with pytest.raises(InputError, match=r"Nearest names: Circuit\.Divider"):
        from_path(FIXTURES / "Circuit.mo", "Circuit.Dividr")


def test_the_class_that_no_other_uses_goes_to_the_front_end():
    with pytest.raises(NeedsFrontEnd) as need:
        from_path(FIXTURES / "Circuit.mo")
    assert need.value.model == "Circuit.Divider"


@pytest.mark.parametrize(
    ("body", "reason"),
    [
        ("extends Base(redeclare model R = S(k = {1, 2}), a = 1);", "extends Base"),
        ("connector Pin Real v; end Pin; Pin p;", "component of the connector"),
        ("Modelica.Units.SI.Voltage v;", "Modelica.Units.SI.Voltage"),
        ("Real x = Modelica.Constants.pi;", "Modelica.Constants.pi"),
        ("import Modelica.Constants.pi; Real x = pi;", "uses pi"),
        ("outer Real x;", "outer"),
        ("Real a, b; equation connect(a, b);", "connect"),
        ("function f extends Icon; output Real y = 1; end f; Real x = f();", "extends"),
        ("function f output Real y = Modelica.Math.exp(1); end f; Real x = f();", "Modelica.Math.exp"),
    ],
)
def test_what_needs_a_compiler_says_why_and_names_the_class(body, reason):
    with pytest.raises(NeedsFrontEnd, match=reason) as need:
        read_flat(f"within Lib; model M {body} end M;")
    assert need.value.model == "Lib.M"


def test_a_function_that_the_model_does_not_use_needs_no_compiler():
    assert read("function f extends Icon; end f; Real x = 1;").definitions.functions == {}


@pytest.mark.parametrize("wanted", [None, "Plant", "Lib.Sub.Plant"])
def test_a_package_folder_goes_to_the_front_end_with_the_full_name(tmp_path, wanted):
    (tmp_path / "Sub").mkdir()
    (tmp_path / "package.mo").write_text("package Lib model Part end Part; end Lib;", encoding="utf-8")
    (tmp_path / "Sub" / "package.mo").write_text("within Lib; package Sub end Sub;", encoding="utf-8")
    (tmp_path / "Sub" / "Plant.mo").write_text("within Lib.Sub; model Plant Part p; end Plant;", encoding="utf-8")
    with pytest.raises(NeedsFrontEnd) as need:
        from_path(tmp_path, wanted)
    assert need.value.model == "Lib.Sub.Plant"


OPTIONS = """type Mode = enumeration(off, on); record R Real p; end R;
  function f input Real u; input Real k = 2; output Real y; external; end f; R pipe[2]; Real T[2, 2], 'a b';"""


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("pipe[2].p + T[1, 2]", "pipe[2].p + T[1,2]"),
        ("'pipe[2].p' * 'a b'", "pipe[2].p*a b"),
        ("sum(pipe.p) + xi", "pipe[1].p + pipe[2].p + xi"),
        ("f(time)", "f(time, 2)"),
        ("Mode.on", "Mode.on"),
        ("-0.5", "-0.5"),
    ],
)
def test_an_option_is_read_over_the_models_names(text, expected):
    assert expression_text(adapter.parse_expression(text, read(OPTIONS))) == expected


def test_an_option_may_be_an_equation():
    assert trees([adapter.parse_equation("der(T[1,1]) = 2*xi;", read(OPTIONS))]) == ["der(T[1,1]) = 2*xi"]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("pipe[1].q = 1", "no field named 'q'"),
        ("pipes.p = 1", r"Nearest names: pipe\[\d\]\.p"),
        ("T[1] = {1, 2}", "2 equations"),
        ("T[1,1] = ", "expected an expression"),
        ("T[1,1] = sqr(2)", "Nearest names: sqrt"),
    ],
)
def test_a_bad_option_is_quoted_with_its_fault(text, message):
    with pytest.raises(InputError, match=message) as error:
        adapter.parse_equation(text, read(OPTIONS))
    assert text in error.value.message
