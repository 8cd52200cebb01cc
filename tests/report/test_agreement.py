"""The page's scripts decide again what the library decides, so the two are compared on seeded random queries."""

import json
import random
from collections import Counter
from itertools import pairwise

import pytest
from lxml import html

from bgcm_modelica import BgcmError, load
from tests.places import CORPUS, FIXTURES
from tests.report.models import UNBALANCED, bathtub, random_model

ASK = """([text, separations, interventions]) => {
  const model = new Model(JSON.parse(text));
  const causes = new Causes(model);
  const column = (name) => model.names.indexOf(name);
  const row = (name) => name === null ? undefined : model.rowOf(model.names.lastIndexOf(name));
  const names = (nodes) => nodes.map((node) => model.names[node]);
  const equation = (f) => model.names[model.nodeOf(f)];
  return [
    separations.map((sets) => {
      const { separated, determined, walk } = causes.separate(...sets.map((set) => set.map(column)));
      const step = ({ node, edge }) => ({ name: model.names[node] ?? null, isEquation: model.isEquation(node), edge });
      return { separated, determined: names(determined), walk: walk && walk.map(step) };
    }),
    interventions.map(([v, f]) => {
      const changes = changesOf(model, causes, column(v), row(f));
      const turned = f === null ? [] : turnedEdges(model, column(v), row(f));
      return {
        options: interventionsOn(model, column(v)).map((option) => [equation(option.equation), option.assumed]),
        ...Object.fromEntries(Object.entries(changes).map(([key, nodes]) => [key, names(nodes)])),
        turned: turned.map((edge) => [equation(edge.equation), model.names[edge.variable], edge.now]),
      };
    }),
  ];
}"""


@pytest.fixture
def compare(open_report, tmp_path):
    """Compare a model's page with the library, and count the kinds of answer that were seen."""
    page = open_report(bathtub())

    def compare_it(model, seed, separations=25, interventions=6):
        text = html.parse(model.report(tmp_path / "compared.html").file).find(".//script[@id='data']").text
        return check(model, text, lambda *question: page.evaluate(ASK, question), seed, separations, interventions)

    return compare_it


def check(model, text, ask, seed, separations, interventions):
    draw, ordered, table = random.Random(seed), model.order(), model.interventions()
    names = [*table.feasible, *ordered.exogenous]
    queries = [
        [draw.sample(names, min(len(names), draw.randint(*sizes))) for sizes in ((1, 2), (1, 2), (0, 4))]
        for _ in range(0 if ordered.reason or not names else separations)
    ]
    targets = [
        (name, None if name in ordered.exogenous else draw.choice(table.feasible[name]))
        for name in draw.sample(names, min(len(names), interventions))
        if (name in ordered.exogenous and not ordered.reason) or table.feasible.get(name)
    ]
    verdicts, outcomes = ask(text, queries, targets)
    seen = Counter()
    for query, verdict in zip(queries, verdicts, strict=True):
        expected = model.separate(*query)
        assert (verdict["separated"], verdict["determined"]) == (expected.separated, list(expected.determined)), query
        if verdict["walk"]:
            check_walk(verdict["walk"], query, ordered, expected.determined)
        seen["separated" if expected.separated else "open"] += 1
        seen.update(name for name in expected.walk or () if name.startswith("("))
    kinds = json.loads(text)["variables"]
    for (name, equation), outcome in zip(targets, outcomes, strict=True):
        if equation:
            assert sorted(f for f, _ in outcome["options"]) == list(table.feasible[name])
            assert sorted(f for f, assumed in outcome["options"] if assumed) == list(table.assumed.get(name, ()))
            seen["assumed"] += bool(table.assumed.get(name))
        try:
            expected = model.intervene(f"{equation}: {name} = new_value" if equation else f"{name} = new_value")
        except BgcmError:  # such as a parameter that the compiler evaluated
            continue
        seen += check_outcome(outcome, expected, exact=not kinds["evaluated"])
    return seen


def check_outcome(outcome, expected, exact):
    assert expected.feasible, expected.interventions
    assert set(outcome["unaffected"]) <= set(expected.unaffected), expected.interventions
    assert {*outcome["affected"], *outcome["undecided"], *outcome["unaffected"]} == {
        *expected.affected,
        *expected.unaffected,
    }
    if expected.view == "equilibrium" and exact:
        assert outcome["affected"] == list(expected.affected), expected.interventions
    turned = [[edge.equation, edge.variable, edge.now] for edge in expected.turned]
    assert sorted(outcome["turned"]) == sorted(turned), expected.interventions
    equal = outcome["unaffected"] == list(expected.unaffected)
    return Counter(interventions=1, equal=equal, turned=bool(turned), unaffected=bool(outcome["unaffected"]))


def check_walk(walk, query, ordered, determined):
    """It joins A to B along real edges, and no determined variable passes it on."""
    assert walk[0]["name"] in query[0] and walk[-1]["name"] in query[1]
    reads = {equation.name: equation.variables for equation in ordered.equations}
    own = {name: cluster.variables for cluster in ordered.clusters for name in cluster.equations}
    for before, after in pairwise(walk):
        if before["isEquation"] != after["isEquation"]:
            equation, variable = (before, after) if before["isEquation"] else (after, before)
            assert variable["name"] in reads[equation["name"]]
            if after["edge"] != "==":
                assert after["edge"] == ("<-" if before["isEquation"] else "->")
                assert variable["name"] not in (*own[equation["name"]], *determined)


@pytest.mark.parametrize("view", ["equilibrium", "trajectory", "instant"])
def test_the_page_agrees_with_the_library_on_random_models(compare, load_text, view):
    seen = sum((compare(load_text(random_model(seed), view=view), seed) for seed in range(14)), Counter())
    history = "(initial conditions)" if view == "trajectory" else "(history)"
    for kind in ("separated", "open", history, "(uses that are not shown)", "turned", "unaffected", "assumed"):
        assert seen[kind], kind
    assert seen["equal"] > 0.75 * seen["interventions"]


@pytest.mark.parametrize("view", ["equilibrium", "trajectory", "instant"])
def test_the_page_agrees_with_the_library_on_an_fmu(compare, view):
    seen = compare(load(FIXTURES / "ControlledTank", view=view), 1, separations=60, interventions=20)
    assert seen["(uses that are not shown)"] and seen["interventions"]


def test_the_page_offers_the_interventions_that_repair_a_model(compare, load_text):
    assert compare(load_text(UNBALANCED), 1, interventions=10)["interventions"] == 2


def test_an_intervention_that_makes_an_initial_condition_reach_upstream_is_not_called_harmless(open_report, load_text):
    model = load_text(
        """model M
          parameter Real a = 1; Real x; Real y; Real z;
        initial equation
          z = a;
        equation
          der(x) = -x "upstream"; der(y) = x - y "middle"; z = x + y "sum";
        end M;""",
        view="trajectory",
    )
    assert "x" in model.intervene("middle: y = 1").affected
    page = open_report(model)
    _, [outcome] = page.evaluate(ASK, [page.locator("#data").text_content(), [], [["y", "middle"]]])
    assert "x" in outcome["affected"] + outcome["undecided"]


@pytest.mark.corpus
@pytest.mark.parametrize(
    "pattern",
    ["base-modelica/*.SimpleCooling.bmo", "base-modelica/*.PID_Controller.bmo", "fmi/fmi2-Reference-BouncingBall.xml"],
)
def test_the_page_agrees_with_the_library_on_real_models(compare, pattern):
    seen = compare(load(next(CORPUS.glob(pattern))), 2, separations=60)
    assert seen["open"] and seen["interventions"]
