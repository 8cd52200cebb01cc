"""What rumoca is given in place of the user's text."""

import pytest

from bgcm_adapters.embedded import adapter
from bgcm_adapters.embedded.respelling import respelled, respelled_if_needed
from bgcm_modelica.errors import InputError
from bgcm_modelica.model.printing import expression_text


@pytest.mark.parametrize(
    ("written", "nested"),
    [
        ("A c(g.k = s);", "A c(g(k= s));"),
        ('A c(g.k=1, h=2, g.j=3 "why");', 'A c(g(k=1, j=3 "why"), h=2);'),
        ("A c(a.g(k=7), a(g.j=f(x, b.y)));", "A c(a(g(k=7, j=f(x, b.y))));"),
        ("extends A(each final g.k=1);", "extends A(g(each final k=1));"),
        ("A c(k.min=0, k=1);", "A c(k(min=0)=1);"),
        ("A c(redeclare B b(g.k=1), x.start=2);", "A c(redeclare B b(g(k=1)), x(start=2));"),
        ("replaceable A a, b constrainedby A(g.k=1);", "replaceable A a, b constrainedby A(g(k=1));"),
        ("model Q = A(g.k=1);", "model Q = A(g(k=1));"),
    ],
)
def test_dotted_modifiers_become_nested_ones(written, nested):
    assert respelled(f"model M {written} end M;") == f"model M {nested} end M;"


def test_calls_strings_comments_and_broken_text_stay_as_they_are():
    text = "model M Real y = f(1, P.g(k = 2)) \"(a.b = 1) 'ä'\"; /* (a.b = 1) */ end M;"
    assert respelled(text) == respelled_if_needed(text) == text
    assert respelled("model M A c(g.k = 1") == "model M A c(g.k = 1"


def test_what_follows_a_modifier_keeps_its_line():
    text = "model M\n A c(\n  g.k = 1, // one\n  h = 2,\n  g\n.j = {3,\n 4});\n Real last;\nend M;"
    assert respelled(text).splitlines()[7] == " Real last;"


def test_a_large_library_is_respelled_where_it_needs_to_be(flatten):
    files = {"M.mo": "model M L.B b; end M;", "L/package.mo": "package L end L;"}
    files |= {f"L/T{n}.mo": f"within L; type T{n} = Real;" for n in range(101)}
    files["L/B.mo"] = """within L; model B
      model G parameter Integer n = 1; Real 'ä'[n] = fill(1, n); end G; model A G g; end A; A a(g.n = 2);
    end B;"""
    assert list(flatten(files).variables) == ["b.a.g.n", "b.a.g.ä[1]", "b.a.g.ä[2]"]


def test_quoted_names_may_hold_any_character(flatten):
    files = {
        "P/M.mo": "within P; model M parameter Real 'ß' = 3; G 'g.1'('ä' = 'ß', 'größe' = 2); end M;",
        "P/package.mo": "package P end P;",
        "P/G.mo": "within P; block G parameter Real 'ä' = 1; parameter Integer 'größe' = 1 \"'ä'\"; end G;",
    }
    variables = flatten(files, "P.M", "utf-16", settings={"ß": "4"}).variables
    assert expression_text(variables["g.1.ä"].binding) == "ß"
    assert (variables["g.1.größe"].evaluated, variables["g.1.größe"].description) == (True, "'ä'")


def test_an_error_gives_a_quoted_name_as_it_was_written(flatten):
    with pytest.raises(InputError, match="'ö'") as caught:
        flatten("model G Real 'ä' = 1; end G;\nmodel M\n G g('ö' = 2);\nend M;")
    assert "bgcmU" not in str(caught.value)


def test_a_simulation_takes_such_names_and_modifiers_too():
    text = """model 'Mö'
      record R parameter Real k = 1; end R; record S parameter R r; end S;
      parameter S s(r.k = 3); Real 'tank.höhe'(start = 0, fixed = true);
    equation der('tank.höhe') = s.r.k;
    end 'Mö';"""
    assert adapter.simulate(text, "'Mö'", 0, 1).values["tank.höhe"][-1] == pytest.approx(3)
