import random

import pytest
from sympy import GF
from sympy.polys.matrices import DomainMatrix

from bgcm_modelica.numerics import elimination
from bgcm_modelica.numerics.elimination import is_singular


def sparse(matrix):
    return [{j: x for j, x in enumerate(row) if x} for row in matrix]


@pytest.mark.parametrize(("size", "density", "count"), [(6, 0.5, 150), (36, 0.9, 15)])
def test_elimination_agrees_with_sympy(size, density, count):
    chance, verdicts = random.Random(1), set()
    for _ in range(count):
        matrix = [[chance.randrange(5) * (chance.random() < density) for _ in range(size)] for _ in range(size)]
        expected = DomainMatrix.from_list(matrix, GF(5)).rank() < size
        assert is_singular(sparse(matrix), 5) is expected
        verdicts.add(expected)
    assert verdicts == {True, False}


def test_too_much_work_gives_no_verdict(monkeypatch):
    monkeypatch.setattr(elimination, "_MAX_UPDATES", 1)
    assert is_singular(sparse([[1, 1, 1], [1, 2, 3], [1, 4, 2]]), 7) is None


def test_null_vectors_solve_the_system_and_are_as_many_as_sympy_finds():
    chance = random.Random(2)
    for _ in range(100):
        width = chance.randrange(1, 8)
        matrix = [[chance.randrange(5) * (chance.random() < 0.5) for _ in range(width)] for _ in range(5)]
        vectors = elimination.null_vectors(sparse(matrix), range(width), 5, width)
        assert len(vectors) == width - DomainMatrix.from_list(matrix, GF(5)).rank()
        assert all(sum(row[j] * x for j, x in vector.items()) % 5 == 0 for row in matrix for vector in vectors)
