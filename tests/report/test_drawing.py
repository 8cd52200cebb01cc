from itertools import combinations

import pytest

from bgcm_modelica import from_incidence
from bgcm_modelica.report.drawing.components import MAX_COMPONENTS, component_diagram
from bgcm_modelica.report.drawing.equations import equation_diagram
from bgcm_modelica.report.drawing.pictures import pictures
from tests.report.models import UNBALANCED, ladder, random_model


def links(diagram):
    return {(diagram.nodes[e.tail].name, e.kind, diagram.nodes[e.head].name) for e in diagram.edges}


def folded(model):
    return equation_diagram(model._study.view(), "", fold=True)


def test_folding_merges_aliases_and_hides_parameters_but_keeps_what_they_pass_on(load_text):
    diagram = folded(
        load_text(
            """model M parameter Real p = 1; parameter Real q = 2*p; Real a, b, c, d;
            equation a = q*time "source"; b = a; b + c = 0; d = c^2 "sink"; end M;"""
        )
    )
    merged = "a, with its aliases b, c"
    expected = {("time", "arrow", "source"), (merged, "double", "source"), (merged, "arrow", "sink")}
    assert links(diagram) == expected | {("d", "double", "sink")}
    assert diagram.note == "Folded away: 2 alias equations and 2 parameters."


def test_a_balance_is_not_folded_though_it_looks_like_an_alias_at_equilibrium(load_text):
    model = load_text('model M Real x, a, b; equation der(x) = a - b "balance"; a = time; b = x^2; end M;')
    assert "balance" in [node.name for node in folded(model).nodes]


def test_folding_keeps_the_spare_equation_of_a_loop_of_aliases(load_text):
    diagram = folded(load_text("model M Real a, b, c; equation a = b; b = a; a = 2*time; end M;"))
    over = [node.shape for node in diagram.nodes if node.box >= 0 and diagram.boxes[node.box].label.startswith("over")]
    assert sorted(over) == ["equation", "equation", "variable"]


def test_components_are_joined_by_arrows_and_by_feedback(load_text):
    diagram = component_diagram(load_text(ladder(5))._study.view(), "")
    assert links(diagram) == {
        ("time", "arrow", "source"),
        ("source", "arrow", "line[…]"),
        ("line[…]", "double", "load[…]"),
    }
    assert [node.name for node in diagram.nodes if node.mark == "feedback"] == ["line[…]", "load[…]"]


def test_a_component_that_wraps_the_whole_model_is_opened():
    model = from_incidence({"f": ["plant.pump.q"], "g": ["plant.pump.q", "plant.tank.h"]})
    assert links(component_diagram(model._study.view(), "")) == {("plant.pump", "arrow", "plant.tank")}


def test_a_model_of_very_many_components_gets_a_bounded_picture_that_says_so():
    model = from_incidence({f"f{i}": [f"c{i}.x", f"c{i // 2}.x"] for i in range(3000)})
    [picture] = pictures(model._study.view())
    assert len(picture.nodes) == MAX_COMPONENTS + 1
    assert "2,920 smallest are merged" in picture.diagram.note


@pytest.mark.parametrize("text", [UNBALANCED, ladder(15), random_model(3), random_model(4)], ids=range(4))
def test_no_nodes_overlap_and_a_box_holds_exactly_its_own(load_text, text):
    def overlap(a, b):
        return a.x < b.x + b.width and b.x < a.x + a.width and a.y < b.y + b.height and b.y < a.y + a.height

    for picture in pictures(load_text(text)._study.view()):
        assert not any(overlap(a, b) for a, b in combinations(picture.nodes, 2))
        for node, place in zip(picture.diagram.nodes, picture.nodes, strict=True):
            assert [i for i, box in enumerate(picture.boxes) if overlap(place, box)] == [node.box] * (node.box >= 0)
