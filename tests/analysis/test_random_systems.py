"""Whole answers on seeded random systems, against every matching and against solving them with numbers."""

import random

import numpy as np

from bgcm_modelica import from_incidence
from tests.core.definitions import perfect_matchings, random_system


def solution(reads, weights, targets, inputs, size):
    """Of the linear system with these weights, where each target equation holds its variable at 7."""
    matrix, right = np.zeros((size, size)), np.zeros(size)
    for f, row in enumerate(reads):
        for v in [targets[f]] if f in targets else row:
            matrix[f, v] = 1 if f in targets else weights[f, v]
        right[f] = 7 if f in targets else 1
    for row, (v, value) in enumerate(inputs.items(), len(reads)):
        matrix[row, v], right[row] = 1, value
    return np.linalg.solve(matrix, right)


def test_joint_interventions_are_feasible_with_a_matching_and_leave_exactly_the_unaffected_unchanged():
    verdicts = []
    for seed in range(300):
        reads, size, exogenous = random_system(seed)
        rng = random.Random(seed)
        read = sorted(set().union(*reads))
        targets = {f: rng.choice(read) for f in rng.sample(range(len(reads)), min(rng.randint(1, 2), len(reads)))}
        rows = {f"f{f}": [f"v{v}" for v in row] for f, row in enumerate(reads)}
        model = from_incidence(rows, exogenous=[f"v{v}" for v in exogenous if v in read])
        do = [f"f{f}: v{v} = 7" for f, v in targets.items()]
        result = model.intervene(do)
        changed = [{targets[f]} if f in targets else row for f, row in enumerate(reads)]
        assert result.feasible == bool(perfect_matchings(changed, size, exogenous))
        verdicts.append(result.feasible)
        if result.feasible:
            weights = np.random.default_rng(seed).uniform(0.5, 2, (size, size))
            inputs = {v: rng.random() for v in exogenous}
            before, after = (solution(reads, weights, held, inputs, size) for held in ({}, targets))
            same = {f"v{v}" for v in range(size) if v not in exogenous and abs(before[v] - after[v]) < 1e-9}
            assert set(result.unaffected) == same == set(model.invariance(do).invariant_variables)
    assert 60 < sum(verdicts) < 240
