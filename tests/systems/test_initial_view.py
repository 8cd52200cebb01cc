import pytest

from bgcm_modelica import InputError, load
from tests.places import CASES, CORPUS, FIXTURES

TIED = """model M parameter Real q = 2, k = 0.5, a = 1;
  Real h1(start = a, fixed = true), h2, r;
  equation der(h1) = q - r "first"; der(h2) = r - k*h2 "second"; h1 = h2 "tie"; end M;"""


def clusters(answer):
    return {cluster.variables: cluster.equations for cluster in answer.clusters}


def test_a_start_value_sets_the_state_and_the_state_its_derivative():
    found = load(FIXTURES / "DynamicBathtub.mo", view="initial").order()
    assert [(c.variables[0], c.equations[0]) for c in found.clusters] == [
        ("XD", "XD.start"),
        ("XP", "f3"),
        ("XO", "f2"),
        ("der(XD)", "f1"),
    ]


def test_a_constraint_comes_with_its_derivative(load_text):
    found = clusters(load_text(TIED, view="initial").order())
    assert found["h2",] == ("tie",)
    assert found["r", "der(h1)", "der(h2)"] == ("der(tie)", "first", "second")


def test_an_initial_equation_may_ask_for_a_derivative_that_the_model_does_not_need(load_text):
    text = 'model M Real x, y; initial equation der(y) = 0; equation der(x) = 1 - x; y = 2*x "out"; end M;'
    found = clusters(load_text(text, view="initial").order())
    assert found["der(x)",] == ("der(out)",) and found["x",] == ("eq1",)


def test_a_free_parameter_is_an_unknown_and_so_is_what_is_bound_to_it(load_text):
    model = load_text(
        """model M parameter Real G(fixed = false), H = 2*G, P = 5; Real T(start = 3, fixed = true);
        initial equation der(T) = 0; equation der(T) = P - H*T "balance"; end M;""",
        view="initial",
    )
    assert clusters(model.order())["H",] == ("balance",)
    assert set(model.intervene("P = 6").affected) == {"G", "H"}


def test_only_a_when_clause_on_initial_is_active(load_text):
    text = """model M Integer a(start = 1, fixed = true), b(start = 2, fixed = true); Real x = time;
      equation when x > 1 then a = 5; end when; when {initial(), x > 2} then b = a + 1; end when; end M;"""
    parents = {c.variables[0]: c.parents for c in load_text(text, view="initial").order().clusters}
    assert (parents["a"], parents["b"], parents["pre(a)"]) == (("pre(a)",), ("a",), ())


def test_a_missing_condition_is_taken_from_the_start_value_with_a_warning(load_text, bgcm, tmp_path):
    found = load_text(TIED.replace(", fixed = true", ""), view="initial").order()
    assert not found.reason and clusters(found)["h1",] == ("h1.start",)
    second_line = bgcm("order", tmp_path / "model.mo", "--view", "initial")[1].splitlines()[1]
    assert second_line.startswith("Warning: No initial condition fixes h1")


def test_conditions_that_are_too_many_are_over_determined():
    part = load(CASES / "check" / "JoinedTanks.mo", view="initial").order().overdetermined
    assert {"init1", "init2"} < set(part.equations)


def test_a_new_equation_brings_its_own_derivative(load_text):
    model = load_text(TIED, view="initial")
    answer = model.intervene("tie: h1 = 2*h2")
    assert answer.unaffected == ("h1",) and answer.solvability == "unique"
    assert model.intervene("h1.start: der(h1) = 0").feasible
    assert not model.intervene("first: h1 = 4").feasible
    assert model.separate("h2", "q").separated and not model.separate("der(h2)", "q").separated


def test_nothing_is_unaffected_where_other_equations_are_differentiated_afterwards(load_text):
    answer = load_text(TIED, view="initial").intervene("tie: r = 1")
    assert answer.feasible and answer.unaffected == ()


def test_a_report_works_in_it_and_locate_refuses_it(tmp_path):
    model = load(FIXTURES / "DynamicBathtub.mo", view="initial")
    assert "XD.start" in model.report(tmp_path / "r.html", do="XI = 1").file.read_text(encoding="utf-8")
    with pytest.raises(InputError, match="does not work in the initial view"):
        model.locate("a.csv", "b.csv")


def test_solve_gives_the_derivatives_that_a_constraint_leaves(load_text):
    values = load_text(TIED, view="initial").solve().values
    assert (values["h2"], values["der(h1)"], values["r"]) == pytest.approx((1, 0.75, 1.25))


@pytest.mark.corpus
@pytest.mark.parametrize("name", ["PID_Controller", "Elementary.Pendulum", "ThreeTanks", "Examples.Friction"])
def test_library_models_have_a_regular_initial_system(name):
    found = load(sorted((CORPUS / "base-modelica").glob(f"*.{name}.bmo"))[0], view="initial").order()
    assert found.clusters and not found.reason


def test_its_equations_have_the_places_that_they_come_from(load_text):
    found = {equation.name: equation for equation in load_text(TIED, view="initial").order().equations}
    assert (found["der(tie)"].line, found["h1.start"].line) == (3, 2)
    assert found["first"].source.startswith("der(h1) = q - r")
