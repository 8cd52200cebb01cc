import pytest

from bgcm_adapters.modelica.parsing.expression_parser import parse_expression
from bgcm_adapters.modelica.scalarizing.inference import Type, Types
from bgcm_modelica.model import expressions as e
from bgcm_modelica.model.definitions import Declaration, Function, Record

NAMES = {
    "x": Type("Real"),
    "n": Type("Integer"),
    "b": Type("Boolean"),
    "v": Type("Real", 1),
    "k": Type("Integer", 1),
    "A": Type("Real", 2),
    "passed": Type("f"),
}
DEFINITIONS = {
    "R": Record("R", (Declaration("flags", "Boolean", (e.Number(2),)),)),
    "f": Function("f", outputs=(Declaration("r", "R"),)),
}


def types():
    return Types(lambda name: NAMES.get(name, Type(rank=None)), DEFINITIONS.get, {"E"})


@pytest.mark.parametrize(
    ("text", "name", "rank"),
    [
        ("-n*2 + 1", "Integer", 0),
        ("n/2", "Real", 0),
        ("if b then n else x", "Real", 0),
        ("not b or x > n", "Boolean", 0),
        ("A*v", "Real", 1),
        ("k*k", "Integer", 0),
        ("k .* k", "Integer", 1),
        ("A[n, :]", "Real", 1),
        ("A[k, k]", "Real", 2),
        ("[k, k]", "Integer", 2),
        ("fill(k, 2, 3)", "Integer", 3),
        ("size(A)", "Integer", 1),
        ("promote(v, 3)", "Real", 3),
        ("sum(v for i in 1:n)", "Real", 1),
        ("max(k)", "Integer", 0),
        ("max(b, true)", "Boolean", 0),
        ("abs(b)", "Real", 0),
        ("smooth(0, n)", "Integer", 0),
        ("delay(b, 1)", "Boolean", 0),
        ("sample(0, 1)", "Boolean", 0),
        ("sample(n, Clock(1))", "Integer", 0),
        ("E(n)", "E", 0),
        ("(f()).flags", "Boolean", 1),
        ("passed()", "R", 0),
        ("other + v", "Real", 1),
        ("other*v", "Real", None),
    ],
)
def test_an_expression_has_the_type_and_the_dimensions_that_modelica_gives_it(text, name, rank):
    assert types().of(parse_expression(text)) == (name, rank)


def test_shared_parts_are_visited_once():
    expr = e.Ref("n")
    for _ in range(100):
        expr = e.Binary("*", expr, expr)
    assert types().of(expr) == ("Integer", 0)
