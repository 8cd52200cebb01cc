import json

import pytest

from bgcm_modelica import InputError, from_incidence, load
from bgcm_modelica.cli.app import run
from bgcm_modelica.diagnosis import diagnose
from bgcm_modelica.diagnosis.structure import isolation
from tests.places import FIXTURES

ARRAYS = """model M
  parameter Real 'r[1].k' = 1; parameter Real 'r[2].k' = 2*'r[1].k'; input Real u;
  Real 'r[1].x'; Real 'r[1].y'; Real 'r[2].x'; Real 'r[2].y';
equation
  'r[1].x' = 3*u "feed"; 'r[1].y' = 'r[1].k'*'r[1].x' "law";
  'r[2].x' = 'r[1].y'; 'r[2].y' = 'r[2].k'*'r[2].x' "law";
end M;"""


@pytest.fixture(scope="module")
def bathtub():
    return load(FIXTURES / "Bathtub.mo")


def test_an_undetectable_fault_is_isolable_from_none_and_all_others_from_it(bathtub):
    result = bathtub.diagnose("XP")
    assert (result.detectable, result.groups) == (("f1", "f2"), (("f1", "f2"),))
    assert result.isolable_from == {"f1": ("f3",), "f2": ("f3",), "f3": ()}


def test_an_unknown_input_costs_a_test(bathtub):
    assert bathtub.diagnose(["XO", "XD"]).groups == (("f1",), ("f2", "f3"))
    assert bathtub.diagnose(["XO", "XD"], unknown="XI").groups == (("f2", "f3"),)
    assert bathtub.diagnose(["XO", "XD", "XI"], unknown="XI").groups == (("f1",), ("f2", "f3"))
    with pytest.raises(InputError, match="unknown already"):
        bathtub.diagnose("XO", unknown="XD")


def test_sensors_can_be_faulty_on_request(bathtub):
    result = bathtub.diagnose(["XO", "XD"], sensor_faults=True)
    assert result.groups == (("f1",), ("f2", "f3", "sensor(XD)"), ("sensor(XO)",))


@pytest.mark.parametrize(
    ("patterns", "expected"),
    [
        ((), ("feed", "r[1].law", "r[2].law")),
        ("r[1].law", ("r[1].law",)),
        ("r[?].law", ("r[1].law", "r[2].law")),
        ("r[2]", ("r[2].law",)),
        ("r", ("r[1].law", "r[2].law")),
        ("r[2]*", ("r[2].k.binding", "r[2].law")),
        ("connect*", ("connect(r[1].y,r[2].x)",)),
    ],
)
def test_faults_are_chosen_by_name_component_or_glob(load_text, patterns, expected):
    found = load_text(ARRAYS).diagnose(faults=patterns).faults
    assert tuple(name.replace("r[1].feed", "feed") for name in found) == expected


@pytest.mark.parametrize("pattern", ["r[1].lav", "r[1].lav*"])
def test_a_pattern_that_matches_nothing_gets_the_nearest_names(load_text, pattern):
    with pytest.raises(InputError, match=r"Nearest names: r\[1\]\.law"):
        load_text(ARRAYS).diagnose(faults=pattern)


def test_an_unknown_bound_parameter_loses_its_binding(load_text):
    model = load_text(ARRAYS)
    assert len(model.diagnose("r[2].y").detectable) == 3
    assert not model.diagnose("r[2].y", unknown="r[2].k").detectable


def test_a_model_without_a_perfect_matching_is_diagnosed():
    model = from_incidence({"a": ["x"], "b": ["x"], "c": ["y", "z"]})
    assert model.diagnose().groups == (("a", "b"),)
    assert model.diagnose(place=True).placement.sensors == ("x", "y", "z")


def test_a_verdict_that_rests_on_an_assumed_edge_says_so(load_text):
    model = load_text(
        'model M function f input Real x; output Real y; external "C"; end f; input Real u; Real v; Real w;'
        'equation v = 2*u "first"; w = f(v) "second"; end M;'
    )
    assert "assumed, not shown, and differ without them: first" in model.diagnose("w").assumptions[-1]
    assert not any("differ without" in sentence for sentence in model.diagnose("v").assumptions)


def test_outputs_that_may_read_every_state_are_told_apart_by_as_many_paths(tmp_path):
    variables = [f'<ScalarVariable name="x{i}" initial="exact"><Real start="0"/></ScalarVariable>' for i in range(40)]
    variables += [f'<ScalarVariable name="der(x{i})"><Real derivative="{i + 1}"/></ScalarVariable>' for i in range(40)]
    variables += [f'<ScalarVariable name="y{i}" causality="output"><Real/></ScalarVariable>' for i in range(40)]
    numbered = [text.replace(" name=", f' valueReference="{i}" name=') for i, text in enumerate(variables)]
    outputs = "".join(f'<Unknown index="{81 + i}"/>' for i in range(40))
    slopes = "".join(f'<Unknown index="{41 + i}" dependencies="{i + 1}"/>' for i in range(40))
    path = tmp_path / "modelDescription.xml"
    path.write_text(
        f'<fmiModelDescription fmiVersion="2.0" modelName="M" guid="0"><ModelExchange modelIdentifier="M"/>'
        f"<ModelVariables>{''.join(numbered)}</ModelVariables><ModelStructure><Outputs>{outputs}</Outputs>"
        f"<Derivatives>{slopes}</Derivatives></ModelStructure></fmiModelDescription>",
        encoding="utf-8",
    )
    assert len(load(path).diagnose(["y0", "y1"], faults="der(*").groups) == 40


def test_a_huge_isolability_table_is_built_only_on_request_and_then_refused(bathtub, monkeypatch):
    monkeypatch.setattr(diagnose, "MAX_LISTED_NAMES", 5)
    result = bathtub.diagnose(["XO", "XP", "XD"])
    assert len(result.groups) == 3
    with pytest.raises(InputError, match="--fault"):
        result.to_dict()


def test_the_command_prints_json_and_text(capsys):
    command = ["diagnose", str(FIXTURES / "Bathtub.mo"), "--sensor", "XD", "--tests", "--place"]
    assert run([*command, "--json"]) == 0
    answer = json.loads(capsys.readouterr().out)
    assert (answer["view"], answer["groups"]) == ("trajectory", [["f1", "f2", "f3"]])
    assert answer["isolable_from"] == {"f1": [], "f2": [], "f3": []}
    assert answer["tests"] == [{"equations": ["f1", "f2", "f3"], "sensors": ["XD"], "faults": ["f1", "f2", "f3"]}]
    assert run(command) == 0
    assert "Add 2 sensors (minimal)\n  XO, XP" in capsys.readouterr().out


def test_a_measured_derivative_must_be_integrated_to_give_its_variable(load_text):
    lags = load_text('model M input Real u; Real x; Real y; equation der(x) = u - x "a"; der(y) = x - y "b"; end M;')
    assert lags.diagnose("y", causality="derivative").detectable == ("a", "b")
    assert lags.diagnose("der(y)", causality="derivative").detectable == ()
    assert lags.diagnose("der(y)", causality="integral").detectable == ("a", "b")


def test_two_faults_that_look_like_a_third_are_shown_with_it(bgcm):
    command = ["diagnose", FIXTURES / "Bathtub.mo", "--sensor", "XO", "--sensor", "XD", "--sensor-faults"]
    out = bgcm(*command, "--present", "f1", "--present", "f2")[1]
    assert "3 minimal diagnoses" in out
    assert "2 faults  f1 and one of (f2, f3, sensor(XD))" in out
    assert "nothing is wrong" in bgcm("diagnose", FIXTURES / "Bathtub.mo", "--sensor", "XO", "--present", "f3")[1]


def test_a_list_of_diagnoses_that_is_cut_short_says_so(monkeypatch):
    tanks, options = load(FIXTURES / "ThreeTanks.mo"), {"present": "valve1", "sensor_faults": True}
    whole = tanks.diagnose(["p?", "q?"], **options).diagnoses
    monkeypatch.setattr(isolation, "_DIAGNOSES_WORK", 0)
    cut = tanks.diagnose(["p?", "q?"], **options)
    assert cut.diagnoses == ((("valve1",),),) == whole[:1] != whole
    assert any("more than 1 fault" in sentence for sentence in cut.assumptions)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"causality": "int"}, "Choose mixed"),
        ({"causality": "integral", "place": True}, "mixed causality only"),
        ({"fired": [2]}, "no test 2"),
        ({"present": "XK"}, "not among the faults"),
        ({"present": "f1", "fired": [1]}, "one of them"),
    ],
)
def test_options_that_do_not_fit_are_refused(bathtub, options, cause):
    with pytest.raises(InputError, match=cause):
        bathtub.diagnose("XO", **options)
