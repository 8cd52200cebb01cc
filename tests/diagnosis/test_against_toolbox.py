import importlib
from itertools import combinations, product

import numpy as np
import pytest

from bgcm_modelica import load
from tests.diagnosis.peers import equation, our_model, random_incidence, their_model, toolbox, with_dynamics
from tests.places import FIXTURES

CAUSALITIES = {"mixed": "mixed", "integral": "int", "derivative": "der"}


def published(name):
    toolbox()
    return getattr(importlib.import_module("faultdiagnosistoolbox.models"), name)


def assert_same_isolability(ours, theirs, names):
    causality = CAUSALITIES[ours.causality]
    detectable, _ = theirs.DetectabilityAnalysis(causality)
    assert set(ours.detectable) == {names[theirs.f.index(fault)] for fault in detectable}
    confusable = [[int(other not in ours.isolable_from[fault]) for other in names] for fault in names]
    assert confusable == theirs.IsolabilityAnalysis(causality=causality).tolist()


def assert_same_minimal_sets(ours, theirs):
    expected = [tuple(map(equation, sorted(rows))) for rows in theirs.MSO()]
    assert sorted(found.equations for found in ours.minimal_sets()) == sorted(expected)


@pytest.mark.parametrize("name", ["three_tank", "electric_motor", "induction_motor"])
def test_published_models_give_the_toolbox_answers(name):
    theirs = published(name)
    faults = [equation(np.flatnonzero(column)[0]) for column in theirs.F.T]
    ours = our_model(theirs.X).diagnose(faults=faults)
    assert_same_isolability(ours, theirs, faults)
    assert_same_minimal_sets(ours, theirs)
    signatures = {found.equations: set(found.faults) for found in ours.minimal_sets()}
    for rows, signature in zip(theirs.MSO(), theirs.FSM(theirs.MSO()), strict=True):
        assert signatures[tuple(map(equation, sorted(rows)))] == {faults[i] for i in np.flatnonzero(signature)}


@pytest.mark.parametrize("seed", range(120))
def test_random_structures_give_the_toolbox_answers(seed):
    incidence = random_incidence(seed)
    ours, theirs = our_model(incidence).diagnose(), their_model(incidence)
    assert_same_isolability(ours, theirs, [equation(row) for row in range(len(incidence))])
    if ours.redundancy:
        assert_same_minimal_sets(ours, theirs)
    else:
        assert not list(ours.minimal_sets())


def test_the_three_tanks_in_modelica_have_the_toolbox_isolability():
    theirs = published("three_tank")
    faults = ["valve1", "valve2", "valve3", "tank1", "tank2", "tank3"]
    ours = load(FIXTURES / "ThreeTanks.mo").diagnose(["p1", "q2", "q0"], faults=faults, unknown="pumped")
    assert_same_isolability(ours, theirs, faults)
    assert len(list(ours.minimal_sets())) == len(theirs.MSO())


@pytest.mark.parametrize("causality", ["integral", "derivative"])
def test_the_three_tanks_have_the_toolbox_isolability_in_each_causality(causality):
    faults = ["valve1", "valve2", "valve3", "tank1", "tank2", "tank3"]
    tanks = load(FIXTURES / "ThreeTanks.mo")
    ours = tanks.diagnose(["p1", "q2", "q0"], faults=faults, unknown="pumped", causality=causality)
    assert_same_isolability(ours, published("three_tank"), faults)


@pytest.mark.parametrize("seed", range(25))
def test_random_dynamic_systems_have_the_toolbox_isolability_in_each_causality(load_text, seed):
    incidence = random_incidence(seed, spare=(-1, 3))
    text, theirs = with_dynamics(incidence, seed)
    model = load_text(text)
    for causality in CAUSALITIES:
        assert_same_isolability(
            model.diagnose(causality=causality), theirs, [equation(i) for i in range(len(incidence))]
        )


def expanded(diagnoses):
    return sorted(sorted(faults) for diagnosis in diagnoses for faults in product(*diagnosis))


def their_diagnoses(conflicts):
    return sorted(sorted(map(equation, found)) for found in toolbox().MHS(conflicts))


@pytest.mark.parametrize("seed", range(20))
def test_minimal_diagnoses_are_the_toolbox_hitting_sets(seed):
    incidence = random_incidence(seed, spare=(1, 4))
    model, present = our_model(incidence), {0, seed % len(incidence), len(incidence) - 1}
    conflicts = [rows for rows in their_model(incidence).MSO() if present & set(rows)]
    assert expanded(model.diagnose(present=map(equation, present)).diagnoses) == their_diagnoses(conflicts)
    tests = model.diagnose(tests=True).tests[:3]
    conflicts = [[int(name[1:]) for name in test.faults] for test in tests]
    assert expanded(model.diagnose(fired=range(1, len(tests) + 1)).diagnoses) == their_diagnoses(conflicts)


@pytest.mark.parametrize("causality", ["integral", "derivative"])
@pytest.mark.parametrize("present", [{0}, {1, 3}, {4, 5}])
def test_minimal_diagnoses_in_one_causality_leave_the_toolbox_nothing_to_detect(causality, present):
    theirs, faults = published("three_tank"), ["valve1", "valve2", "valve3", "tank1", "tank2", "tank3"]
    rows, testable = theirs.F.argmax(axis=0), importlib.import_module("faultdiagnosistoolbox.dmperm").Mplus
    minimal = []
    for chosen in (set(own) for size in range(3) for own in combinations(range(6), size)):
        rest = np.setdiff1d(np.arange(len(theirs.X)), rows[list(chosen)])
        showing = rest[testable(theirs.X[rest], CAUSALITIES[causality]).astype(int)]
        if not set(showing) & set(rows[list(present)]) and not any(other <= chosen for other in minimal):
            minimal.append(chosen)
    ours = load(FIXTURES / "ThreeTanks.mo").diagnose(
        ["p1", "q2", "q0"], faults=faults, unknown="pumped", causality=causality, present=[faults[k] for k in present]
    )
    assert expanded(ours.diagnoses) == sorted(sorted(faults[k] for k in chosen) for chosen in minimal)
