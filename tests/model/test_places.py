"""Places after interventions and in views, and equations chosen by them."""

import pytest

from bgcm_modelica import InputError, from_incidence, load
from bgcm_modelica.model.places import place_of
from bgcm_modelica.study.domains import domain_of

DRIVE = """model Drive
  parameter Real J = 2, b = J/4;
  Real w(start = 1, fixed = true), tau, z[2];
equation
  J*der(w) = tau - b*w;
  tau = 10;
  z = {w, tau};
end Drive;"""
SAVED = """class M
  Real site.T;
  Real heater.Q;
  Real heater.T;
equation
  site.T = time;
  heater.Q = 2.0 * heater.T - site.T;
  der(heater.T) = heater.Q;
end M;"""


@pytest.fixture
def file(tmp_path):
    (tmp_path / "Drive.mo").write_text(DRIVE, encoding="utf-8")
    return tmp_path / "Drive.mo"


@pytest.mark.parametrize("place", ["Drive.mo:6:", " Drive.mo:6 :", "Drive.mo:6 ", "{file}:6:"])
def test_do_takes_a_place(file, place):
    solved = load(file).solve(f"{place.format(file=file)} w = 12")
    assert (solved.interventions, solved.values["tau"]) == (("do(eq2: w = 12)",), 6)


@pytest.mark.parametrize(
    ("do", "complaint"),
    [
        ("Drive.mo:7: z[2] = 1", r"2 equations(?s:.*)eq3: z\[1\] = w\n  eq4: z\[2\] = tau(?s:.*).eq4: z\[2\] = 1"),
        ("Drive.mo:4: w = 1", r"no equation .* Drive.mo:4\nThe nearest lines with one: 2, 5, 6, 7"),
        ("Driv.mo:6: w = 1", r"in a file 'Driv.mo'\nNearest names: Drive.mo"),
    ],
)
def test_a_place_that_is_not_one_equation_is_refused_with_the_candidates(file, do, complaint):
    with pytest.raises(InputError, match=complaint):
        load(file).intervene(do)


def test_a_fault_takes_all_the_equations_of_a_line(file):
    assert load(file).diagnose("w", faults=["Drive.mo:7", "Drive.mo:2"]).faults == ("b.binding", "eq3", "eq4")


def test_a_model_without_sources_has_null_places_and_refuses_one():
    model = from_incidence({"f": ["x"]})
    nothing = dict.fromkeys(("component", "class", "file", "line", "source"))
    assert model.order().to_dict()["equations"][0].items() >= nothing.items()
    with pytest.raises(InputError, match="have no lines"):
        model.diagnose("x", faults="M.mo:1")


def test_a_replaced_equation_keeps_its_line_and_loses_its_text(file):
    study = load(file)._study
    after = domain_of(study, ["eq2: tau = 3", "b = J/8"], study.view()).after
    places = {q.name: place_of(after.model, q) for q in after.incidence.equations}
    found = {name: (places[name].line, places[name].source) for name in ("eq1", "eq2", "b.binding")}
    assert found == {"eq1": (5, "J*der(w) = tau - b*w"), "eq2": (6, None), "b.binding": (2, None)}


def test_the_initial_view_keeps_the_places_and_gives_one_to_a_fixed_start(file):
    found = {node.name: (node.line, node.source) for node in load(file, view="initial").order().equations}
    assert (found["eq1"], found["w.start"]) == ((5, "J*der(w) = tau - b*w"), (3, "fixed = true"))


def test_in_saved_output_a_component_takes_the_equation_that_also_reads_an_outer_one(tmp_path):
    (tmp_path / "M.mo").write_text(SAVED, encoding="utf-8")
    assert load(tmp_path / "M.mo").diagnose("heater.T", faults="heater").faults == ("eq1", "heater.eq1")
