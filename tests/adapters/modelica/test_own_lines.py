"""Places in a typed class and in saved compiler output."""

import pytest

from bgcm_adapters.modelica.reading import read_flat
from bgcm_modelica.model.places import Place, declaration_of, place_of

TYPED = """package P
  model M
    parameter Real k = 2;
    Real x(start = 1,
           fixed = true), y = k*x "twice" annotation(Dialog(tab = "a;b"));
    Real z[2], a, b, c;
  equation
    der(x) = // slowly
      -x;
    for i in 1:2 loop
      z[i] = i*x;
    end for;
    a = 1; b = a;
    if time < 1 then
      c = a;
    else
      c = b;
    end if;
  end M;
end P;"""
SAVED = """//! base 0.1.0
package 'M'
  model 'M'
    Real 'r.v';
    Real 'r.i' = time;
  equation
    'r.v' = 2.0 * 'r.i';
  end 'M';
end 'M';"""


@pytest.fixture(scope="module")
def typed():
    return read_flat(TYPED, file="P.mo")


def test_a_typed_class_gives_each_equation_its_line_and_text(typed):
    places = [place_of(typed, equation) for equation in typed.equations]
    assert {(place.component, place.class_name, place.file) for place in places} == {("", "P.M", "P.mo")}
    assert [(place.line, place.source) for place in places] == [
        (5, 'y = k*x "twice"'),
        (8, "der(x) = // slowly\n      -x"),
        *[(11, "z[i] = i*x")] * 2,
        (13, "a = 1"),
        (13, "b = a"),
        (15, "c = a"),
    ]
    assert [(branch.line, branch.source) for branch in places[-1].branches] == [(15, "c = a"), (17, "c = b")]


@pytest.mark.parametrize(
    ("name", "attribute", "line", "source"),
    [("x", "fixed", 5, "fixed = true"), ("k", "", 3, "parameter Real k = 2"), ("z[2]", "start", 6, "Real z[2]")],
)
def test_a_typed_class_gives_its_declarations_and_modifiers(typed, name, attribute, line, source):
    place = declaration_of(typed, name, attribute)
    assert (place.line, place.source) == (line, source)


def test_saved_output_has_its_own_lines_and_knows_no_component():
    model = read_flat(SAVED, file="M.bmo")
    assert [place_of(model, equation) for equation in model.equations] == [
        Place(None, None, "M.bmo", 5, "Real 'r.i' = time"),
        Place(None, None, "M.bmo", 7, "'r.v' = 2.0 * 'r.i'"),
    ]
