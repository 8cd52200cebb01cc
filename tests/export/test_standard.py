"""The check that the other tests rely on can fail."""

import pytest

from tests.export.standard import faults

FUNCTION = "record R Real a; end R; function f input Real u; output R r; algorithm r.a := u; end f;"


@pytest.mark.parametrize(
    "body",
    [
        "Real 'x[1]', y; equation y = sum('x');",
        "Real x; equation 'x' = 1;",
        "Real x; equation x = (f(1)).a;",
        "Real x; equation x = g(1);",
        "R r; equation r.b = 1;",
        "Real x, x;",
        "Voltage v;",
        "Real x(start = p);",
        "function g input Real u; Real local; end g;",
        "function 'g.h' end 'g.h';",
    ],
)
def test_what_openmodelica_rejects_in_its_own_output_is_found(body):
    assert faults(f"model M {FUNCTION} {body} end M;")


def test_loop_variables_fields_and_built_ins_count_as_declared():
    assert faults(f"model M {FUNCTION} R r; algorithm for i in 1:2 loop r.a := sin(i*time); end for; end M;") == []
