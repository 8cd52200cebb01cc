import networkx as nx

from bgcm_modelica import load
from tests.places import FIXTURES
from tests.report.models import UNBALANCED, bathtub


def test_ancestors_are_the_anterior_nodes():
    ancestors = nx.ancestors(bathtub().to_networkx(), ("variable", "XP"))
    assert {name for _, name in ancestors} == {"XI", "f1", "XO", "XK", "f2"}


def test_strong_components_are_the_clusters_in_the_order_that_order_lists_them():
    model = load(FIXTURES / "SupplyDemand.mo")
    graph = model.to_networkx()
    components = list(nx.strongly_connected_components(graph))
    for number, cluster in enumerate(model.order().clusters, 1):
        nodes = {("equation", f) for f in cluster.equations} | {("variable", v) for v in cluster.variables}
        assert nodes in components
        assert {graph.nodes[node]["cluster"] for node in nodes} == {number}


def test_an_fmus_equation_and_variable_of_one_name_are_two_nodes():
    graph = load(FIXTURES / "ControlledTank").to_networkx()
    assert graph.edges[("equation", "y"), ("variable", "y")] == {"kind": "double", "assumed": False}


def test_edges_inside_a_singular_part_are_unoriented(load_text):
    graph = load_text(UNBALANCED).to_networkx()
    assert graph.nodes["variable", "x"]["part"] == "over-determined"
    assert graph.nodes["equation", "loose"]["part"] == "under-determined"
    kinds = {name: edge["kind"] for (_, name), edge in graph["variable", "x"].items()}
    assert kinds == {"first": "unoriented", "second": "unoriented", "fine": "arrow"}
