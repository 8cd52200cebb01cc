"""Models that rumoca alone flattens wrongly come out right, or are refused with the cause."""

import json

import pytest

from bgcm_adapters.embedded import jobs, worker
from bgcm_modelica.errors import InputError
from bgcm_modelica.model.printing import equation_text, expression_text

PARTS = """
model G parameter Real k = 1, j = 2; Real y = k; end G;
model H extends G(y = 10*k); end H;
model A G g; end A;
model Slot replaceable G g(k = 5); end Slot;
model Slots Slot slot; end Slots;
model Kind replaceable model Q = G(k = 4); Q q; end Kind;
model Decay Real x(start = 1); equation der(x) = -x; end Decay;
record D parameter Real a = 1, b = 2; end D;
model User parameter D d(b = 6); Real y; equation y = d.b; end User;
function f input Real x; input Real a = 3; output Real y; algorithm y := a*x; end f;
package P constant Real c = 1; function g input Real x; output Real y; algorithm y := c*x; end g; end P;
connector In = input Real; connector Out = output Real;
block Source Out y = time; end Source; block Sink In u; end Sink;
connector Pin Real v; flow Real i; end Pin;
model Load Pin p; equation p.v = p.i; end Load;
"""


@pytest.fixture
def flatten_body(flatten, monkeypatch):
    """Flatten a model with the parameter s and that body, which is on line 2. No process is started, for speed."""

    def run(job, folder, **_):
        return worker.answer_to(json.loads(json.dumps(job)))

    monkeypatch.setattr(jobs, "run", run)
    return lambda body: flatten(f"model M parameter Real s = 3;\n{body}\nend M;{PARTS}")


def facts(model):
    found = {equation_text(equation) for equation in model.equations}
    for name, variable in model.variables.items():
        found |= {f"{name}.{key} = {expression_text(value)}" for key, value in variable.attributes.items()}
        found |= {f"{name} = {expression_text(variable.binding)}"} if variable.binding else set()
        found |= {f"{name} is fixed"} if variable.fixed else set()
    return found


@pytest.mark.parametrize(
    ("body", "expected"),
    [
        ("A c(g.k = s, g.j = 2*s);", ["c.g.k = s", "c.g.j = 2*s"]),
        ("extends A(g.k = s);", ["g.k = s"]),
        ("model B A a; end B; B b(a(g.k = s)), c(a.g(k = s));", ["b.a.g.k = s", "c.a.g.k = s"]),
        ("A a[2](each g.k = s, g.j = {s, 5});", ["a[2].g.k = s", "a[1].g.j = s", "a[2].g.j = 5"]),
        ("Decay c(x.start = s, x.fixed = true);", ["c.x.start = s", "c.x is fixed"]),
        ("User u(d(a(min = 0) = s));", ["u.d.a = s"]),
        ("model B parameter Real k = 2; replaceable model Q = G(k = k); Q q; end B; B b;", ["b.q.k = b.k"]),
        ("parameter Real j = s; model Q = G(k = f(j)); Q q;", ["q.k = 3*j"]),
        ("Kind c(redeclare model Q = H(j = s));", ["c.q.j = s", "c.q.k = 4", "c.q.y = 10*c.q.k"]),
        (
            "model V parameter Real p[2]; end V; parameter Real v[2] = {1, s}; model Q = V(p = v); Q q;",
            ["q.p[2] = v[2]"],
        ),
        ("model B G g[2], h; end B; G g[2]; model Q = B(h(k = g[1].k)); Q q;", ["q.h.k = g[1].k"]),
        ("Kind c(Q(k = s));", ["c.q.k = s"]),
        ("Slots c(slot(redeclare H g(k = s)));", ["c.slot.g.k = s", "c.slot.g.y = 10*c.slot.g.k"]),
        ("replaceable G g constrainedby G(k = s);", ["g.k = s"]),
        ("model B replaceable parameter Real k = 1; end B; B b(redeclare parameter Real k = s);", ["b.k = s"]),
        ("parameter D e; User u(d = e), v(d = D(a = s));", ["u.d.b = e.b", "v.d.a = s", "v.d.b = 2"]),
        ("model B parameter D e; User u(d = e); end B; B b(u(d(b = s)));", ["b.u.y = b.u.d.b", "b.u.d.b = s"]),
        ("package K constant D w = D(a = 4.5); end K; Real y; equation y = K.w.a*s;", ["y = 4.5*s"]),
    ],
)
def test_each_value_comes_from_the_modifier_that_wins(flatten_body, body, expected):
    model = flatten_body(body)
    assert facts(model) >= set(expected)
    assert not model.variables["s"].evaluated
    assert not any("could not check" in assumption for assumption in model.assumptions)


def test_an_outer_variable_is_no_unknown_of_its_own(flatten_body):
    model = flatten_body("model B outer Real T; Real y = T; end B; inner Real T = s; B b[2];")
    assert list(model.variables) == ["s", "T", "b[1].y", "b[2].y"]


NESTED = "model C replaceable B1 b constrainedby B; end C; model E C c; end E; E e(c(redeclare B2 b));"


@pytest.mark.parametrize(
    ("body", "cause"),
    [
        ("A a(g(kk = s));", "a.g has nothing named kk"),
        ("extends G(kk = s);", "nothing named kk"),
        ("Decay c(x(strat = s));", "nothing named strat"),
        ("A a(g(k = s), g.k = 2);", "g.k is modified twice"),
        ("A a(g(k = break));", "ignores break"),
        ("Kind c(redeclare model Q = H(k = f(s)));", "modifier that gives c.q.k"),
        ("G g[2, 2](k = {i + 10*j for j in 1:2, i in 1:2});", r"modifier that gives g\[1,1\].k"),
        ("model B parameter Boolean on = false; end B; replaceable B b constrainedby B(on = true);", "gives b.on"),
        ("model B constant Integer n = 1; end B; replaceable B b constrainedby B(n = 2);", "gives b.n"),
        (f"model B end B; model B1 extends B; end B1; model B2 extends B; Real z = 1; end B2; {NESTED}", "out e.c.b.z"),
        (
            "partial model B Real y; end B; model B1 extends B; algorithm y := 1; end B1; "
            f"model B2 extends B; algorithm y := 2; end B2; {NESTED}",
            "e.c.b another class",
        ),
        (
            "model B extends Decay; end B; model B1 extends B; end B1; "
            f"model B2 extends B; initial equation x = 5; end B2; {NESTED}",
            "leaves out this equation",
        ),
        (
            "model B replaceable package Q = P; end B; model C B b; end C; C c(b(redeclare package Q = P(c = 2)));",
            "ignores the redeclaration of Q",
        ),
        ("package Q = P(c = 4); Real y = Q.g(2), z = P.g(2);", "takes [PQ].g from the wrong class"),
        ("model B replaceable function h = f; Real y = h(2); end B; B b(h(a = s));", "takes h from the wrong class"),
        ("Source c[2]; Sink k[2]; equation connect(c[{2, 1}].y, k.u);", r"not connect c\[2\].y to k\[1\].u"),
        ("Source c[2]; Sink k[3]; equation connect(c.y, k.u);", "2 connectors to 3"),
        ("Load r[2], q; equation connect(r[3].p, q.p);", "subscript 3 is out of range"),
    ],
)
def test_what_cannot_be_put_right_is_refused_at_its_line(flatten_body, body, cause):
    with pytest.raises(InputError, match=cause) as caught:
        flatten_body(body)
    assert (caught.value.file[-4:], caught.value.line) == ("M.mo", 2)


@pytest.mark.parametrize(
    ("body", "cause"),
    [
        ("Load r[2], q; equation connect(r[end].p, q.p);", "which the source does not"),
        ("model B parameter Real j; Real z; equation z = j; end B; B g[3](j = 1:3);", "does not split the array"),
        ("parameter Real v[2] = {1, 2}; G g[2](k = 2*v);", "list the values"),
    ],
)
def test_arrays_that_rumoca_misreads_are_refused(flatten_body, body, cause):
    with pytest.raises(InputError, match=cause):
        flatten_body(body)


def test_the_answer_names_what_was_not_checked(flatten_body):
    model = flatten_body("model B outer G world; Real z = world.k; end B; B b;")
    assert "could not check these against the source: world.k" in model.assumptions[-1]
