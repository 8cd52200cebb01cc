import pytest

from bgcm_modelica.model.printing import expression_text
from tests.adapters.modelica.texts import read

DECLARATIONS = """
  type E = enumeration(low, mid, high);
  record R Real p; Real q = 2*p; end R;
  constant Real two = 2;
  input Real a, b, c, v[3], w[3], A[2, 2];
  input Boolean on;
  input Integer k;
  input E level;
  input R rs[2];
  record T Real v[2]; end T;
  input T ts[2];
"""


@pytest.mark.parametrize(
    ("written", "expected"),
    [
        ("-a^2", "-a^2"),
        ("a - (b - c)", "a - (b - c)"),
        ("a/b/c", "a/b/c"),
        ("a/-b*c", "a/(-b)*c"),
        ("a/ -b/c", "a/(-b)/c"),
        ("a^-b*c", "a^(-b)*c"),
        ("-2^2", "-4.0"),
        ("two*a + 0*b", "2*a"),
        ("1.e2 + .5", "100.5"),
        ("div(-7, 2)*100 + mod(-7, 2)*10 + rem(-7, 2)", "-291"),
        ("if two > 1 then a else b", "a"),
        ("if on then a else if k > 0 then b else c", "if on then a elseif k > 0 then b else c"),
        ("v*w", "v[1]*w[1] + v[2]*w[2] + v[3]*w[3]"),
        ("(A*{a, b})[2]", "A[2,1]*a + A[2,2]*b"),
        ("({a, b}*A)[2]", "a*A[1,2] + b*A[2,2]"),
        ("(A^2)[1, 2]", "A[1,1]*A[1,2] + A[1,2]*A[2,2]"),
        ("(v .* w ./ 2 .+ a)[3]", "v[3]*w[3]/2 + a"),
        ("v[end - 1] + A[end, 1]", "v[2] + A[2,1]"),
        ("sum(v[1:2:3]) + sum(A[:, 2])", "v[1] + v[3] + (A[1,2] + A[2,2])"),
        ("sum(v[3:2])", "0"),
        ("sum(i*v[i] for i in 2:3)", "2*v[2] + 3*v[3]"),
        ("sum(v[i] for i)", "v[1] + v[2] + v[3]"),
        ("max(v)", "max(max(v[1], v[2]), v[3])"),
        ("product(v)", "v[1]*v[2]*v[3]"),
        ("({10*i + j for i in 1:2, j in 1:3})[3, 1]", "13"),
        ("cross(v, w)*{0, 1, 0}", "v[3]*w[1] - v[1]*w[3]"),
        ("(skew(v))[1, 2]", "-v[3]"),
        ("(transpose([v, w]))[2, 3]", "w[3]"),
        ("([a, b; c, 1])[2, 1]", "c"),
        ("(cat(1, v, {a}, w))[4]", "a"),
        ("(cat(2, A, [a; b]))[2, 3]", "b"),
        ("(diagonal(v)*ones(3) + zeros(3) + identity(3)*w)[2]", "v[2] + w[2]"),
        ("(outerProduct(v, w))[1, 3] + (symmetric(A))[2, 1]", "v[1]*w[3] + A[1,2]"),
        ("(fill({a, b}, 3))[3, 2] + scalar([c]) + (vector([a; b]))[1]", "b + c + a"),
        ("(linspace(0, a, 3))[2]", "a*0.5"),
        ("size(A, 1) + ndims(A) + size(fill(0, 0, 5), 2) + size(0:0.1:0.3, 1)", "13"),
        ("(sin(v))[2]", "sin(v[2])"),
        ("v[k]", "({v[1], v[2], v[3]})[k]"),
        ("A[k, 2]", "({A[1,2], A[2,2]})[k]"),
        ("v[level] + v[E.high]", "({v[1], v[2], v[3]})[Integer(level)] + v[3]"),
        ("A[on, 1]", "({A[1,1], A[2,1]})[if on then 2 else 1]"),
        ("rs[k].p + sum(rs.p)", "({rs[1].p, rs[2].p})[k] + (rs[1].p + rs[2].p)"),
        ("sum(ts.v[1]) + sum((ts.v)[1])", "ts[1].v[1] + ts[2].v[1] + (ts[1].v[1] + ts[1].v[2])"),
        ("(R(a)).q + (R(q = b, p = c)).q", "2*a + b"),
        ("der(a*b) + der(two)", "der(a*b)"),
        ("homotopy(simplified = b, actual = a)", "homotopy(a, b)"),
        ("smooth(1, delay(a, 1)) + semiLinear(a, b, c)", "smooth(1, delay(a, 1)) + semiLinear(a, b, c)"),
    ],
)
def test_an_expression_becomes_this_scalar_tree(written, expected):
    model = read(f"{DECLARATIONS} Real y; equation y = {written};")
    assert expression_text(model.equations[-1].rhs) == expected
