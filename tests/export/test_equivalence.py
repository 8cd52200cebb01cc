"""The comparison that stands between a structured export and its file."""

import pytest

from bgcm_adapters.modelica.reading import read_flat
from bgcm_modelica.export.equivalence import difference

MODEL = """
function {f} input Real u; output Real y; algorithm y := u; for i in 1:3 loop y := {body}; end for; end {f};
model M
  {k}
  Real x({start}), y, z, a, c, d;
  {b} Real b;
  discrete Real n(start = 0, fixed = true);
  {more}
initial equation
  {initial}
equation
  {balance}
  {switch}
  z = {f}(x);
  {equal}
  when {when} then n = pre(n) + 1; reinit(x, {reset}); end when;
algorithm
  {algorithm}
end M;
"""
PARTS = {
    "f": "f",
    "body": "sin(y)",
    "k": "parameter Real k = 2;",
    "start": "start = 1, fixed = false",
    "b": "",
    "more": "",
    "initial": "x = 1;",
    "balance": "der(x) = k*y - 1e-15*z;",
    "switch": "if time > 1 then y = 1; else y + x = z; end if;",
    "equal": "a = x; b = a; c = b;",
    "when": "x > 2",
    "reset": "0",
    "algorithm": "d := x; d := 2*d;",
}


def model(**changes):
    return read_flat(MODEL.format_map(PARTS | changes))


@pytest.mark.parametrize(
    "changes",
    [
        {"balance": "0 = y*k - der(x) - z*1e-15;"},
        {"switch": "0 = if time > 1 then 1 - y else y + x - z;"},
        {"equal": "x = c; x = b; x = a;"},
        {"f": "g"},
        {"start": "start = 1"},
        {"more": "Real w = y;", "balance": "der(x) = k*w - 1e-15*z;"},
        {"more": "parameter Real one = 1;", "balance": "der(x) = one*k*y - 1e-15*z;"},
    ],
    ids=str,
)
def test_another_form_is_no_difference(changes):
    assert difference(model(), model(**changes)) == ""


@pytest.mark.parametrize(
    "changes",
    [
        {"balance": "der(x) = k*y - 2e-15*z;"},
        {"balance": "der(x) = k*y + 1e-15*z;"},
        {"balance": "x = k*y - 1e-15*z;"},
        {"balance": "der(x) = 2*y - 1e-15*z;"},
        {"balance": "der(x) = k*y - 1e-15*z; der(x) = k*y - 1e-15*z;"},
        {"switch": "if time > 2 then y = 1; else y + x = z; end if;"},
        {"switch": "if time > 1 then y + x = z; else y = 1; end if;"},
        {"equal": "a = x; b = a; c = y;"},
        {"equal": "a = x; b = a; c = -b;"},
        {"body": "cos(y)"},
        {"k": "parameter Real k = 3;"},
        {"k": "Real k;"},
        {"b": "input"},
        {"start": "start = 2"},
        {"start": "start = 1, fixed = true"},
        {"initial": ""},
        {"when": "x > 3"},
        {"reset": "1"},
        {"algorithm": "d := x; d := 3*d;"},
        {"more": "Real w;"},
        {"more": "Real w(fixed = true) = x;"},
        {"more": "Real w = z;", "balance": "der(x) = k*w - 1e-15*z;"},
    ],
    ids=str,
)
def test_another_meaning_is_one(changes):
    assert difference(model(), model(**changes))
