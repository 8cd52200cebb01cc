"""An answer leads with its verdict, speaks of components and lines, and shows the assumptions that it used."""

import json
import random
import re

import networkx as nx
import numpy as np
import pytest

from bgcm_modelica.core.cuts import best_cuts
from bgcm_modelica.core.digraph import Digraph
from tests.places import CASES, FIXTURES

TUB = FIXTURES / "DynamicBathtub.mo"


def squeezed(text):
    return " ".join(text.split())


@pytest.mark.parametrize("view", ["auto", "trajectory", "initial"])
def test_the_two_recycles_close_the_loop_and_at_the_start_only_one(bgcm, view):
    out = bgcm("order", CASES / "check" / "HomotopyLoop.mo", "--view", view)[1]
    always, at_start = out.partition("These equations close the loop")[2].split("simple side of homotopy")
    assert [line.split()[0] for line in always.splitlines()[1:-1]] == ["HomotopyLoop.mo:8", "HomotopyLoop.mo:9"]
    assert "HomotopyLoop.mo:9" in at_start and "HomotopyLoop.mo:8" not in at_start


@pytest.mark.parametrize("seed", range(20))
def test_the_first_cut_is_nearly_the_best_and_leaves_what_it_says(seed):
    draw = random.Random(seed)
    graph = nx.DiGraph([(k, (k + 1) % 25) for k in range(25)] + [tuple(draw.sample(range(25), 2)) for _ in range(4)])

    def loops(*removed):
        return [
            len(c) for c in nx.strongly_connected_components(graph.subgraph(set(graph) - set(removed))) if len(c) > 1
        ]

    cuts = best_cuts(Digraph.from_arcs(25, *np.transpose(graph.edges)), np.arange(25), np.ones(25, dtype=bool), 4)
    gains = {v: 25**2 - sum(n * n for n in loops(v)) for v in graph}
    assert gains[cuts[0].node] >= 0.9 * max(gains.values())
    for k, cut in enumerate(cuts, 1):
        assert cut.largest == max(loops(*[earlier.node for earlier in cuts[:k]]), default=0)


def test_a_model_of_components_is_summed_up_by_them(bgcm):
    out = bgcm("order", FIXTURES / "Heating.mo")[1]
    assert "7 components, 1 feedback loop" in out and "determined by" not in out
    assert {"bedroom,", "door,", "window,"} <= set(f"{out.partition('through:')[2].splitlines()[0]},".split())
    assert "determined by" in bgcm("order", FIXTURES / "Heating.mo", "--verbose")[1]


def test_an_intervention_says_which_components_change_wholly_and_in_part(bgcm):
    out = squeezed(bgcm("intervene", FIXTURES / "Heating.mo", "--do", "roof.G = 10")[1])
    changed, _, kept = out.partition("May change:")[2].partition("Unaffected:")
    assert "door.*" in changed and "heater.*" not in changed
    assert "heater port.T Q, port.Q" in kept


def test_only_the_assumptions_of_the_verdict_are_shown(bgcm):
    def printed(*more):
        return bgcm("separate", TUB, "-a", "XD", "-b", "XO", *more)[1]

    premise, everything = "assumed to be independent", json.loads(printed("--json"))["assumptions"]
    assert premise in printed("--given", "XP") and premise not in printed()
    assert "Equilibrium view:" not in printed("--given", "XP")
    assert any(premise in sentence for sentence in everything)
    assert all(sentence in printed("--verbose") for sentence in everything)


@pytest.mark.parametrize(
    "command",
    [
        ["order"],
        ["interventions"],
        ["interventions", "--variable", "XD"],
        ["intervene", "--do", "XD = 1"],
        ["intervene", "--do", "f1: XO = 1"],
        ["separate", "-a", "XD", "-b", "XO"],
        ["diagnose", "--sensor", "XD"],
    ],
    ids=" ".join,
)
def test_an_equation_is_shown_with_its_place_and_text_in_answers_and_errors(bgcm, command):
    _, out, err = bgcm(command[0], TUB, *command[1:], "--view", "trajectory" if "f1: XO = 1" in command else "auto")
    assert "DynamicBathtub.mo:11 XO = XK*sqrt(XP)" in squeezed(out + err)


@pytest.mark.parametrize("command", [["order"], ["diagnose", "--sensor", "load.i"]], ids=" ".join)
def test_a_circuit_with_no_ground_is_called_singular_in_the_first_lines(bgcm, tmp_path, command):
    text = re.sub(r"(Ground ground|connect\(supply.n, ground.p\)).*", "", (FIXTURES / "Circuit.mo").read_text())
    source = tmp_path / "Circuit.mo"
    source.write_text(text.replace("ground.p", "supply.n"))
    second_line = bgcm(command[0], source, *command[1:], "--model", "Circuit.Divider")[1].splitlines()[1]
    assert second_line.startswith("Warning: The model is singular") and "ground" in second_line
