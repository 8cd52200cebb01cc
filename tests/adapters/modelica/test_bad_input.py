import random

import pytest

from bgcm_adapters.modelica.reading import read_flat
from bgcm_modelica.errors import BgcmError, InputError
from bgcm_modelica.model.expressions import referenced
from bgcm_modelica.plugins import NeedsFrontEnd
from tests.adapters.modelica.texts import base, read
from tests.mutations import mutated
from tests.places import FIXTURES


@pytest.mark.parametrize(
    ("body", "message", "line"),
    [
        ("Real x\nReal y;", "expected ';'", 2),
        ("Real x;\nx = 1;", "put 'equation' before it", 3),
        ("Real x;\nequation\nx := 1;", "belongs in an algorithm", 4),
        ("Real x;\nequation\nx = (1 + ;", "expected an expression", 4),
        ("Real x;\nequation\nif true then x = 1;", "Close the 'if' of line 4", 5),
        ('Real x "open;', "never closed", 2),
        ("/* open", "never closed", 2),
        ("Real flow;", "reserved word", 2),
        ("Real x = 1e999;", "too large", 2),
        ("Real x;\nReal x;", "x is declared twice", 3),
        ("Real x[1];\nReal 'x[1]';", r"x\[1\] is declared twice", 3),
        ("Real time;", "built in", 2),
        ("Real level;\nequation\nlevl = 1;", "Nearest names: level", 4),
        ("Real x;\nalgorithm\nx := 1;\nfor i in 1:2, j in 1:2 loop\nx := y;\nend for;", "named 'y'", 6),
        ("Real x(strat = 1);", "Nearest names: start", 2),
        ("type E = enumeration(low);\nE e = E.lo;", r"Nearest names: E\.low", 3),
        ("Real x[2];\nequation\nx = {1, 2, 3};", r"size \[2\] and an array of size \[3\]", 4),
        ("Real A[200, 200] = fill(time, 200, 200)*fill(time, 200, 200);", "product of matrices has too many", 2),
        ("Real x[2];\nequation\nx = 1;", "differ in size", 4),
        ("Real x[2];\nequation\nx[0] = 1;", "outside 1:2", 4),
        ("Real x = sin(1, 2);", "sin takes 1 argument", 2),
        ("Real x = delay(time);", "delay takes 2 to 3", 2),
        ("function f input Real u; output Real y; end f;\nReal x = f();", "no value for u", 3),
        ("function f output Real y;\nalgorithm\ny := sin(1, 2); end f; Real x = f();", "sin takes 1", 4),
        ("Real x; Boolean b;\nequation\nx = b;", "different types", 4),
        ("Real x;\nequation\nif x > 0 then x = 1; end if;", "hold 1, 0 equations", 4),
        ("Real x;\nequation\nwhen time > 1 then 2*x = 1; end when;", "one variable its value", 4),
        ("Real x;\nequation\nsin(x);", "not used", 4),
        ("Integer n = 2;\nReal x[n];", "n is needed before", 3),
        ("Real x = time;\nparameter Real p = x;", "not a parameter", 3),
        ("constant Real a = b;\nconstant Real b = a;", "a depends on itself, through b", 3),
        ("parameter Real a = 2*b, b = a;", "depends on itself", 2),
        ("parameter Integer n = size(x, 1); Real x[n];", "depends on itself", 2),
        ("record R R inside; end R;\nR r;", "holds itself", 3),
        ("type A = B; type B = A;\nA a;", "defined by itself", 3),
    ],
)
def test_a_fault_is_refused_with_its_cause_and_line(body, message, line):
    with pytest.raises(InputError, match=message) as error:
        read(body)
    assert not isinstance(error.value, NeedsFrontEnd)
    assert (error.value.file, error.value.line) == ("M.mo", line)


def test_a_syntax_error_has_a_column_and_a_remedy():
    with pytest.raises(InputError) as error:
        read("  Real x = 1 ? 2;")
    assert (error.value.line, error.value.column, error.value.remedy) == (2, 14, "Remove it.")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "holds no Modelica class"),
        ("// nothing", "holds no Modelica class"),
        ("time,x\n0,1\n", "expected a class"),
        ("<html></html>", "expected a class"),
        ("package P function f end f; end P;", "no model to analyse"),
        ("model A end B;", "A ends with the name B"),
    ],
)
def test_a_text_without_a_model_says_so(text, message):
    with pytest.raises(InputError, match=message):
        read_flat(text)


ENDLESS = "function f input Integer n; output Integer y; algorithm {} end f;"


@pytest.mark.parametrize(
    "body",
    [
        "Real x[1000000000];",
        "Real x[100000, 100000];",
        "Real x; equation for i in 1:1e9 loop x = i; end for;",
        "Real x; equation for i in 1:10000, j in 1:10000 loop x = i; end for;",
        "Real x; algorithm for i in 1:10000, j in 1:10000 loop x := i; end for;",
        "Real x = sum(1 for i in 1:1000, j in 1:1000, k in 1:1000);",
        "Real x = sum(zeros(100000, 100000));",
        "record R Real x[10000]; end R; R r[10000];",
        "input Real A[2, 2]; Real B[2, 2] = A^60;",
        "Real x = " + "(" * 100_000 + "1" + ")" * 100_000 + ";",
        "Real x = " + "-" * 100_000 + "1;",
        "Real x = time" + "/time" * 5_000 + ";",
        "Real x = " + "1" * 100_000 + ";",
        "model A " * 5_000,
        ENDLESS.format("y := f(n + 1);") + "input Integer k; Integer x = f(k);",
        ENDLESS.format("y := if n > 0 then f(n + 1) else 0;") + "Integer x = f(1);",
        ENDLESS.format("y := if n > 0 then f(n + 1) else 0;") + "parameter Integer k = 1; Real x[f(k)];",
        ENDLESS.format("while true loop end while;") + "Real x[f(1)];",
        "".join(f"constant Integer c{k} = c{k + 1};" for k in range(5_000)) + "constant Integer c5000 = 1;",
        "".join(f"constant String s{k + 1} = s{k} + s{k};" for k in range(60)) + 'constant String s0 = "ab";',
    ],
    ids=lambda body: body[:30] + body[-30:],
)
def test_what_is_past_a_limit_is_refused(body):
    with pytest.raises(InputError, match=r"limit|nested more|too l|too deeply|without end"):
        read(body)


def test_a_sum_of_100000_terms_stays_flat():
    [equation] = read("input Real u; Real x = " + " + ".join(["u"] * 100_000) + ";").equations
    assert len(equation.rhs.terms) == 100_000


@pytest.mark.parametrize(
    "value",
    [
        "if " + " and ".join(["u > 0"] * 5_000) + " then 1 else 0",
        " else ".join(f"if u < {k} then {k}" for k in range(5_000)) + " else 0",
        " * ".join(["u"] * 5_000),
    ],
    ids=["and", "else if", "product"],
)
def test_a_long_chain_does_not_nest(value):
    [equation] = read(f"input Real u; Real x = {value};").equations
    assert referenced(equation.rhs) == ["u"]
    assert hash(equation.rhs) is not None  # recurses as deep as the tree is


EVERYTHING = """model M "all"
  type E = enumeration(a, b); type V = Real[2](each min = 0);
  record R Real p = 1; Real q[2]; end R;
  function f input Real v[:]; input R r = R(1, {2, 3}); output Real y = 0; output Real w[size(v, 1)];
  algorithm for i in 1:size(v, 1) loop if v[i] > r.p then y := y + v[i]; end if; w[i] := r.q[end]; end for; end f;
  constant Real c[2, 2] = [1, 2; 3, 4]; parameter Integer n = 2; parameter E e = E.a;
  V x(start = {1, 2}); R r(p = time); Real y, z[n] if n > 1; Integer k; Boolean b; Clock t = Clock(1, 10); Real s;
equation
  der(x) = c*x .* cat(1, {y}, x[2:end]) + {sum(x[i] for i in 1:j) for j in 1:n};
  (y, z) = f(x, r);
  if e == E.a then r.q = fill(x[k], 2); else r.q = transpose(c)*ones(2); end if;
  when {b, initial()} then k = pre(k) + 1; reinit(x[1], 0); end when;
  when t then s = previous(s) + sample(y); end when;
algorithm
  b := false; while not b loop b := y > 0 or true; break; end while; assert(b, "b" + String(k));
end M;"""

PLAIN = """function P.R "Automatically generated record constructor" input Real[2] w; output R res; end P.R;
function P.f input P.R r; output Real a; output Real b; algorithm a := r.w[1]; b := 2.0; end P.f;
class P.M
  parameter enumeration(A, B) m = P.E.B; Real r.w[1]; Real r.w[2]; Real y;
equation
  r = P.R({time, 1.0}); y = P.f(r)[1];
end P.M;"""

BASE = base(
    "\n".join(f"Real 'x[{k}]'(start = 1.0) = 'x[{k % 4 + 1}]' + 1.0;" for k in range(1, 5))
    + "\nInteger 'i';\nequation\n"
    + "\n".join(f"'i' = 'x[{k}]' * 'x['i']';\n'i' = der('x[{k}]');" for k in range(1, 5))
)
SEEDS = [EVERYTHING] * 6 + [PLAIN, BASE] * 2 + [path.read_text("utf-8") for path in sorted(FIXTURES.glob("*.mo"))]


def test_the_seeds_of_the_mutations_are_sound():
    assert [len(read_flat(text).equations) for text in (EVERYTHING, PLAIN, BASE)] == [12, 3, 12]


def test_a_mutated_text_gives_a_result_or_our_own_error():
    chance = random.Random(1)
    outcomes = set()
    for _ in range(1_500):
        try:
            outcomes.add(type(read_flat(mutated(chance.choice(SEEDS), chance))).__name__)
        except BgcmError:
            outcomes.add("refused")
    assert outcomes == {"FlatModel", "refused"}
