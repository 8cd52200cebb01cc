"""Mutated descriptions and archives give a sound flat model or our own error.

Set BGCM_FUZZ_ROUNDS for a longer run.
"""

import copy
import io
import os
import random
import zipfile
from pathlib import Path
from xml.etree import ElementTree

import pytest

import bgcm_modelica
from bgcm_modelica.errors import BgcmError, InputError
from bgcm_modelica.model.expressions import Opaque
from tests.adapters.fmi.building import TANK
from tests.adapters.fmi.descriptions import an_input, edges, fmi1, output, read, real

ROUNDS = int(os.environ.get("BGCM_FUZZ_ROUNDS", "300"))
SEEDS = {
    "fmi1": fmi1(
        [
            an_input("u", 1),
            real("x", 2, typed='start="1"'),
            real("der(x)", 3),
            output("y", 4),
            real("g", 3, 'variability="parameter" alias="negatedAlias"', 'start="1"'),
            real("z", 2, 'alias="negatedAlias"'),
        ],
        states=1,
    ).encode(),
    "fmi2": (TANK / "modelDescription.xml").read_bytes(),
    "fmi3": (Path(__file__).parent / "Lags" / "modelDescription.xml").read_bytes(),
}
NUMBERS = [*map(str, range(8)), "", "-1", "1e999", "nan", "٣", "9" * 5000, "4294967295", "2  3", "4 5 6 7"]
CHOICES = {
    "name": ["time", "x", "x[1]", "der(x)", "der(der(x))", "der(level)", "der_x", "y", "{}", " "],
    "causality": ["input", "output", "local", "parameter", "calculatedParameter", "independent", "other"],
    "variability": ["constant", "fixed", "discrete", "continuous", "parameter", ""],
    "initial": ["exact", "approx"],
    "alias": ["negatedAlias"],
    "declaredType": ["missing"],
    **dict.fromkeys(["valueReference", "index", "dependencies", "derivative", "previous", "clocks"], NUMBERS),
    "start": NUMBERS,
}
TAGS = [
    "Clock",
    "Boolean",
    "String",
    "Integer",
    "Dimension",
    "Alias",
    "ClockedState",
    "InitialUnknown",
    "Output",
]


def mutated_tree(data, rng):
    root = ElementTree.fromstring(data)
    for _ in range(rng.randint(1, 12)):
        parent, element = rng.choice([(p, child) for p in root.iter() for child in p] or [(root, root)])
        action = rng.random()
        if action < 0.8:
            key = rng.choice(list(element.attrib) if element.attrib and action < 0.4 else list(CHOICES))
            element.set(key, rng.choice(CHOICES.get(key, NUMBERS)))
        elif action < 0.85 and element.attrib:
            del element.attrib[rng.choice(list(element.attrib))]
        elif action < 0.9:
            element.tag = rng.choice(TAGS)
        elif action < 0.96:
            parent.append(copy.deepcopy(element))
        elif parent is not element:
            parent.remove(element)
    return ElementTree.tostring(root)


def mutated_bytes(data, rng):
    data = bytearray(data)
    for _ in range(rng.randint(1, 3)):
        start = rng.randrange(len(data))
        data[start : start + rng.choice([1, 1, 1, 9])] = rng.randbytes(rng.choice([0, 1, 1, 1]))
    return bytes(data)


def mutated_archive(data, rng):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        archive.writestr(zipfile.ZipInfo("modelDescription.xml"), data, zipfile.ZIP_DEFLATED)
    whole = buffer.getvalue()
    cut = rng.choice([0, len(whole) - 90])  # half of the time, damage the directory
    return whole[:cut] + mutated_bytes(whole[cut:], rng)


def check_soundness(model):
    names = {"time", *model.variables}
    computed = [e.lhs.args[0].name if hasattr(e.lhs, "args") else e.lhs.name for e in model.equations]
    assert sorted(computed) == sorted(name for name, v in model.variables.items() if v.is_unknown)
    derivatives = {e.name for e in model.equations if hasattr(e.lhs, "args")}
    assert len({e.name for e in model.equations}) == len(computed)
    assert not derivatives & names
    readable = names | derivatives | {f"pre({name})" for name in computed}
    sides = [e.rhs for e in (*model.equations, *model.initial_equations)]
    for side in sides + [v.binding for v in model.variables.values() if type(v.binding) is Opaque]:
        assert set.union(*edges(side)) <= readable
    assert set(model.aliases.values()) <= names | derivatives
    assert not model.aliases.keys() & (names | derivatives)
    for coupling in model.couplings:
        assert {*coupling.sources, *coupling.targets} <= names | derivatives


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("mutate", [mutated_tree, mutated_bytes, mutated_archive])
def test_a_mutation_gives_a_sound_model_or_our_error(tmp_path, seed, mutate):
    path = tmp_path / "mutant.fmu"
    outcomes = set()
    for number in range(ROUNDS):
        path.write_bytes(mutate(SEEDS[seed], random.Random(number)))
        try:
            model = read(path)
        except InputError:
            outcomes.add("refused")
            continue
        if model is not None:
            check_soundness(model)
            outcomes.add("read")
    assert outcomes == {"read", "refused"}


@pytest.mark.parametrize("seed", SEEDS)
def test_a_mutant_that_is_read_can_be_analysed_in_every_view(tmp_path, seed):
    path = tmp_path / "mutant.xml"
    answered = 0
    for number in range(ROUNDS // 10):
        path.write_bytes(mutated_tree(SEEDS[seed], random.Random(number)))
        for view in ("equilibrium", "trajectory", "instant"):
            try:
                model = bgcm_modelica.load(path, view=view)
            except InputError:
                break
            names = [name for c in model.order().to_dict()["clusters"] for name in c["variables"]]
            try:
                answered += bool(names and model.separate(names[:1], names[-1:]).reason)
            except BgcmError:
                assert view == "equilibrium"  # the only one that may lack a perfect matching
    assert answered
