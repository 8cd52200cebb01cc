"""Real exporters' descriptions, against an oracle that reads the XML on its own."""

import re
from xml.etree import ElementTree

import pytest

import bgcm_modelica
from tests.places import CORPUS

pytestmark = pytest.mark.corpus
FILES = sorted((CORPUS / "fmi").glob("*.xml"))
each_file = pytest.mark.parametrize("path", FILES, ids=lambda path: path.stem)


class Oracle:
    """A variable is identified by where the FMU stores it, so that aliases are one."""

    def __init__(self, path):
        self.root = ElementTree.parse(path).getroot()
        self.version = int(self.root.get("fmiVersion")[0])
        self.variables = list(self.root.find("ModelVariables"))
        self.named = {variable.get("name"): variable for variable in self.variables}

    def key(self, variable):
        if variable.get("causality") == "independent":
            return "time"
        return (variable if self.version == 3 else variable[0]).tag, variable.get("valueReference")

    def key_of_name(self, name):
        if name == "time":
            return name
        return self.key(self.named[name if name in self.named else re.sub(r"\[[\d,]+\]$", "", name)])

    def numbered(self, number):
        if self.version == 2:
            return self.variables[int(number) - 1]
        return next(variable for variable in self.variables if variable.get("valueReference") == number)

    def having(self, *causalities):
        return {self.key(variable) for variable in self.variables if variable.get("causality") in causalities}

    def expected(self):
        """From ("der", state) or ("value", output) to its parents."""
        if self.version == 1:  # these files have no outputs, and FMI 1.0 gives no lists for derivatives
            assert not self.having("output")
            states = {self.key(v) for name, v in self.named.items() if f"der({name})" in self.named}
            return {("der", state): {"time"} | states | self.having("input") for state in states}
        paths = ("Derivatives/*", "Outputs/*") if self.version == 2 else ("ContinuousStateDerivative", "Output")
        derivatives, outputs = (self.root.findall(f"ModelStructure/{path}") for path in paths)
        entries = {}
        for entry in derivatives + outputs:
            variable = self.numbered(entry.get("index") or entry.get("valueReference"))
            if entry in derivatives:
                state = self.numbered((variable if self.version == 3 else variable[0]).get("derivative"))
                entries["der", self.key(state)] = entry.get("dependencies")
            else:
                entries["value", self.key(variable)] = entry.get("dependencies")
        states = {key for kind, key in entries if kind == "der"}
        knowns = {"time"} | states | self.having("input")
        if self.version == 3:
            knowns |= self.having("parameter", "structuralParameter")
        unknowns = [("der", key) for key in states] + [("value", key) for key in self.having("output") - knowns]
        return {
            unknown: knowns
            if entries.get(unknown) is None
            else {self.key(self.numbered(number)) for number in entries[unknown].split()}
            for unknown in unknowns
        }


def test_the_corpus_is_whole():
    assert len(FILES) == 43


@each_file
@pytest.mark.parametrize("view", ["equilibrium", "trajectory", "instant"])
def test_every_description_loads_in_every_view(path, view):
    answer = bgcm_modelica.load(path, view=view).order().to_dict()
    assert answer["view"] == view
    assert answer["counts"]["equations"] == answer["counts"]["unknowns"] > 0
    if view != "equilibrium":
        assert not answer["overdetermined"]["equations"] + answer["underdetermined"]["variables"]


@each_file
def test_each_output_and_derivative_has_the_parents_that_its_file_gives(path):
    oracle = Oracle(path)
    expected, seen = oracle.expected(), set()
    for cluster in bgcm_modelica.load(path, view="instant").order().to_dict()["clusters"]:
        (name,) = cluster["variables"]
        kind, subject = ("der", name[4:-1]) if name.startswith("der(") else ("value", name)
        unknown = kind, oracle.key_of_name(subject)
        if unknown in expected:
            parents = set(cluster["parents"]) - ({"g"} if oracle.version == 1 else set())  # der(v) = -g
            assert {oracle.key_of_name(parent) for parent in parents} == expected[unknown], name
            assert cluster["equations"] == [name]
            seen.add(unknown)
    assert seen == set(expected)


@pytest.mark.parametrize("view", ["trajectory", "instant"])
@pytest.mark.parametrize(
    ("file", "a", "b"),
    [
        ("fmi1-example-bouncingBall", "v", "h"),
        ("fmi2-Dymola-Ball", "v", "h"),
        ("fmi2-Reference-BouncingBall", "v", "h"),
        ("fmi3-Reference-BouncingBall", "v", "h_ft"),
        ("fmi2-Hopsan-FMU_16_aero_interface2", "uA.in.y", "u.out.y"),
        ("fmi2-OpenModelica-Pulse", "y", "time"),
        ("fmi2-OpenModelica-Pulse", "y", "amplitude"),
        ("fmi3-Reference-RobertsonProblem", "y3", "y1"),
        ("fmi3-Reference-Clocks", "inClock3", "inClock1"),
    ],
)
def test_what_a_real_fmu_does_not_list_is_not_called_independent(file, a, b, view):
    assert not bgcm_modelica.load(CORPUS / "fmi" / f"{file}.xml", view=view).separate([a], [b]).separated
