import csv
import random

import pytest

from benchmarks import xml_dumps
from bgcm_adapters.openmodelica import adapter
from bgcm_modelica import load
from bgcm_modelica.errors import InputError
from bgcm_modelica.model.expressions import Number
from bgcm_modelica.model.printing import equation_text
from bgcm_modelica.plugins import Request
from tests.places import CORPUS


def variable(name, variability="continuous", binding="", kind="Real", direction="none", attributes=""):
    bound = f'<bindExpression string="{binding}"/>' if binding else ""
    return (
        f'<variable name="{name}" variability="{variability}" direction="{direction}" type="{kind}">'
        f"{bound}<attributesValues>{attributes}</attributesValues></variable>\n"
    )


def dump(ordered, equations, known=(), aliases=(), rows=()):
    groups = {"ordered": ordered, "known": known, "alias": aliases}
    lists = [f"<{k}Variables><variablesList>\n{''.join(v)}</variablesList></{k}Variables>" for k, v in groups.items()]
    cells = "".join(f"<matrixrow>{''.join(f'<ci>{n}</ci>' for n in row)}</matrixrow>" for row in rows)
    matrix = f"<additionalInfo><originalAdjacencyMatrix>{cells}</originalAdjacencyMatrix></additionalInfo>"
    return f"<dae>\n<variables>{''.join(lists)}</variables>\n<equations>\n{equations}</equations>{matrix}</dae>"


TANK = dump(
    [
        variable("tank.h", "continuousState", attributes='<initialValue string="h0"/><fixed string="true"/>'),
        variable("tank.q"),
    ],
    "<equation>der(tank.h) = u - tank.q</equation>\n<equation>tank.q = pump.k * tank.h</equation>\n",
    [
        variable("u", direction="input"),
        variable("pump.k", binding="2.0 * k"),
        variable("ground.q", binding="0.0"),
        *(variable(name, "parameter", "1.0") for name in ("k", "h0", "gone")),
        variable("n", "parameter", "2", "Integer"),
        variable("v[1]", "parameter", "{3.0, 4.0}"),
    ],
    [variable("drain.q", binding="-tank.q", attributes='<fixed string="true"/>')],
)


def latch(rows=()):
    """Of ``when u > 1 then y = 1; elsewhen v > 1 then y = w; end when``, the compiler prints the first branch."""
    conditions = [variable(f"$whenCondition{n}", "discrete", kind="Boolean") for n in (1, 2)]
    return dump(
        [variable("y", "discrete"), *conditions, variable("w")],
        "<whenEquation><WhenOperator>y := 1.0</WhenOperator>"
        "<whenEquationCondition>$whenCondition1</whenEquationCondition></whenEquation>"
        "<equation>$whenCondition1 = u &gt; 1.0</equation><equation>$whenCondition2 = v &gt; 1.0</equation>"
        "<equation>w = 2.0 * z</equation>",
        [variable(name, direction="input") for name in "uvz"],
        rows=rows,
    )


@pytest.fixture
def read(tmp_path):
    def read_it(text, encoding="utf-8"):
        path = tmp_path / "Plant.dump"
        path.write_text(text, encoding=encoding)
        return adapter.read(Request(str(path), path))

    return read_it


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_aliases_and_known_variables_come_back_as_equations(read, encoding):
    model = read(TANK, encoding)
    assert [equation_text(e) for e in model.equations[2:]] == ["pump.k = 2.0*k", "ground.q = 0.0", "drain.q = -tank.q"]
    assert (model.name, model.unknown_count, model.variables["u"].causality) == ("Plant", 5, "input")
    assert (model.variables["tank.h"].fixed, model.variables["drain.q"].fixed) == (True, False)
    assert "original equations are no longer all there" in " ".join(model.assumptions)
    assert "<equation>tank.q" in TANK.splitlines()[model.equations[1].line - 1]


def test_parameters_that_may_have_been_evaluated_are_marked(read):
    model = read(TANK)
    assert {name for name, variable in model.variables.items() if variable.evaluated} == {"gone", "n", "v[1]"}
    assert model.variables["v[1]"].binding == Number(3.0)
    assert model.origin.compiled


@pytest.mark.parametrize("rows", [(), [(1, 2, 3, 4), (2,), (3,), (4,)]], ids=["no matrix", "matrix"])
@pytest.mark.parametrize("cause", ["v", "z"])
def test_an_elsewhen_that_the_dump_omits_is_not_taken_for_independence(tmp_path, rows, cause):
    (tmp_path / "latch.xml").write_text(latch(rows), encoding="utf-8")
    answer = load(tmp_path / "latch.xml", view="trajectory").separate("y", cause).to_dict()
    assert not answer["separated"]
    assert "omits the model's elsewhen" in " ".join(answer["assumptions"])


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("pump.k * tank.h", "pump.k * tank.x", r"tank\.x"),
        ("pump.k * tank.h", "pump.k *", "expected"),
        ("<equation>tank.q = pump.k * tank.h</equation>", "<novelty>tank.q = 1</novelty>", "<novelty>"),
        ('"tank.q" variability="continuous"', '"tank.q" variability="continuousDummyDer"', "index reduction"),
    ],
)
def test_what_is_not_understood_is_refused_at_its_line(read, old, new, cause):
    text = TANK.replace(old, new)
    with pytest.raises(InputError, match=cause) as caught:
        read(text)
    assert new in text.splitlines()[caught.value.line - 1]
    assert "dumpXMLDAE" in caught.value.remedy


def test_other_formats_are_left_to_other_readers(read):
    assert read("<fmiModelDescription/>") is None
    assert read("model dae end dae;") is None


def test_a_damaged_dump_is_read_or_refused_but_never_crashes(read):
    generator = random.Random(1)
    pieces = ["", '"', "<", ";", "[", "(", "'", "-", "9" * 30, "$", " ", "\n", "end ", "<equation/>", "{"]
    outcomes = set()
    for _ in range(600):
        text = generator.choice([TANK, latch([(1, 2, 3, 4), (2,), (3,), (4,)])])
        for _ in range(generator.randint(1, 2)):
            at = generator.randrange(6, len(text))
            text = text[:at] + generator.choice(pieces) + text[at + generator.choice([0, 1, 1, 5]) :]
        try:
            outcomes.add(bool(read(text).variables))
        except InputError:
            outcomes.add("refused")
    assert outcomes == {True, "refused"}


@pytest.mark.corpus
def test_each_dump_gives_the_incidence_of_its_own_adjacency_matrix():
    dumps = sorted((CORPUS / "omc-xml").glob("*.xml"))
    assert [xml_dumps.differing_rows(path) for path in dumps] == [[]] * 13


@pytest.mark.corpus
def test_each_dump_has_as_many_equations_as_its_model():
    with (CORPUS / "models.tsv").open(encoding="utf-8") as stream:
        counts = {row["model"]: int(row["equations"]) for row in csv.DictReader(stream, delimiter="\t")}
    for path in sorted((CORPUS / "omc-xml").glob("*.xml")):
        model = adapter.read(Request(str(path), path))
        added = sum(name.startswith("$") for name in model.variables)
        assert len(model.equations) == model.unknown_count == counts[path.stem] + added


@pytest.mark.corpus
@pytest.mark.parametrize("view", ["equilibrium", "trajectory", "instant"])
def test_a_dump_has_the_clusters_of_its_base_modelica(view):
    name = "Modelica.Electrical.Analog.Examples.ChuaCircuit"
    assert xml_dumps.same_clusters(CORPUS / "omc-xml" / f"{name}.xml", CORPUS / "base-modelica" / f"{name}.bmo", view)


def test_the_number_that_the_compiler_gives_a_sample_is_dropped(tmp_path):
    path = tmp_path / "Ticks.xml"
    equation = "<equation>tick = sample(2, max(0.5, t0), 0.1) or sample(1, t0, 2.0)</equation>"
    path.write_text(
        dump([variable("tick", "discrete", kind="Boolean")], equation, [variable("t0", "parameter", "1.0")])
    )
    assert load(path).order().equations[0].text == "tick = sample(max(0.5, t0), 0.1) or sample(t0, 2.0)"
