"""What the compiler hides. Each test runs on the real compiler, and on its recorded replies."""

from pathlib import Path

import pytest

from bgcm_modelica import AnalysisError, InputError, load
from tests.adapters.openmodelica.recording import recorded
from tests.places import CASES

VERDICTS = CASES / "verdicts"
FOLDING = Path(__file__).with_name("models") / "Folding.mo"
SOURCES = {
    **dict.fromkeys(("Evaluated", "Switched", "Sized", "Elements", "Shared", "Inherited"), "data.drop"),
    **dict.fromkeys(("Constructed", "Computed", "Deep"), "drop"),
    "Listed": "drop[2]",
    "Tested": "data.drop",
    "Counted": "data.drop",
}
IN_SAVED_TEXT = ["Switched", "Sized", "Elements", "Shared", "Inherited", "Constructed", "Computed", "Deep", "Listed"]


def folding(name, **options):
    return load(FOLDING, model=f"Folding.{name}", frontend="openmodelica", **options)


def test_a_field_that_is_handed_down_and_folded_keeps_its_effect(compiler):
    model = load(VERDICTS / "RecordLoss.mo", frontend="openmodelica")
    assert model.solve("data.drop = 4").values["i"] == 4
    assert "i" in model.intervene("data.drop = 4").affected
    assert not model.separate("i", "data.drop")
    assert load(VERDICTS / "RecordLoss.mo", frontend="openmodelica", set={"data.drop": 4}).solve().values["i"] == 4


def test_a_modifier_that_the_compiler_ignores_is_refused(compiler):
    refusal = r"brush.data.drop has no effect(?s:.*)Fields of this name: data.drop"
    with pytest.raises(InputError, match=refusal):
        load(VERDICTS / "RecordLoss.mo", frontend="openmodelica").solve("brush.data.drop = 4")
    with pytest.raises(InputError, match=refusal):
        load(VERDICTS / "RecordLoss.mo", frontend="openmodelica", set={"brush.data.drop": "2 + 2"})


@pytest.mark.parametrize(("name", "source"), SOURCES.items())
def test_the_source_of_a_folded_value_acts_and_a_resistance_stays_sharp(compiler, name, source):
    model = folding(name)
    assert (model.solve().values["i"], model.solve(f"{source} = 4").values["i"]) == (5.5, 4)
    assert not model.separate("i", source)
    assert "v" in model.intervene("R = 3").unaffected
    assert model.separate("v", "R")


@pytest.mark.parametrize(("name", "ordinary"), [("Inherited", "data.gain"), ("Tested", "ordinary.gain")])
def test_a_field_that_is_not_folded_stays_sharp(compiler, name, ordinary):
    assert "i" in folding(name).intervene(f"{ordinary} = 1").unaffected


def whole(name):
    return load(FOLDING.with_name("Whole.mo"), model=f"Whole.{name}", frontend="openmodelica")


def test_a_whole_record_acts_whatever_the_form_in_which_it_was_folded(compiler):
    model = whole("Forms")
    records = ["added", "chosen", "preset", "filled", "repeated", "parts[1].d", "nest.d", "d"]
    assert [name for k, name in enumerate(records, 1) if model.separate(f"y[{k}]", f"{name}.a")] == []
    assert "y[1]" in model.intervene("added.a = 9").affected
    values = model.solve([f"{name}.a = 9" for name in records]).values
    assert [values[f"y[{k}]"] for k in range(1, 9)] == [1] * 8


def test_a_record_that_is_only_handed_on_stays_sharp(compiler):
    model = whole("HandedOn")
    assert all("apart" in model.intervene(f"{name}.a = 9").unaffected for name in ("d", "left", "right"))


def test_a_value_that_is_folded_only_under_another_intervention_acts(compiler):
    assert folding("Later").solve(["on = true", "data.drop = 4"]).values["i"] == 4


def test_a_chosen_compiler_flattens_a_class_inside_a_package(compiler):
    assert load(VERDICTS / "InPackage.mo", frontend="openmodelica").order().frontend == "openmodelica"


def check_elementwise_products():
    weights = load(VERDICTS / "Weights.mo", frontend="openmodelica")
    assert (bool(weights.separate("m.y", "m.u")), weights.solve().values["m.y"]) == (False, 3)
    values = load(VERDICTS / "Vector.mo", frontend="openmodelica", set={"time": 1}).solve().values
    assert (values["c.y[1]"], values["c.y[2]"]) == (10, 34)


def test_elementwise_products_stay_so(compiler):
    check_elementwise_products()


def test_elementwise_products_stay_so_where_base_modelica_drops_their_dots(omc):
    texts = {call: text.replace(".*", "*") if "base " in call else text for call, text in recorded()[""].items()}
    omc.plan([], recorded={"": texts})
    check_elementwise_products()


def test_a_compiler_that_describes_no_instance_is_judged_by_its_text(omc):
    texts = {key: {c: t for c, t in own.items() if "getModelInstance" not in c} for key, own in recorded().items()}
    omc.plan([], recorded=texts)
    solved = folding("Deep").solve("drop = 4")
    assert solved.values["i"] == 4
    assert any("did not describe the model's instance" in sentence for sentence in solved.assumptions)


@pytest.mark.parametrize("form", ["", "base "], ids=["plain", "base"])
@pytest.mark.parametrize("name", IN_SAVED_TEXT)
def test_saved_text_makes_no_claim_on_what_may_have_been_folded(load_text, name, form):
    model = load_text(recorded()[""][f"{form}instantiateModel(Folding.{name})"])
    assert not model.separate("i", SOURCES[name])
    with pytest.raises(AnalysisError, match="may have put in the value"):
        model.intervene(f"{SOURCES[name]} = 4")
    if name not in ("Constructed", "Computed"):  # any parameter could be an argument there
        assert "v" in model.intervene("R = 3").unaffected


@pytest.mark.omc
def test_friction_in_a_machines_data_record_reaches_the_current(tmp_path):
    model = load("Modelica.Electrical.Machines.Examples.DCMachines.DCPM_Start", frontend="openmodelica")
    result = model.intervene("dcpmData.frictionParameters.PRef = 1000", output=tmp_path / "X.mo")
    assert "dcpm.ia" in result.affected
    exported = load(tmp_path / "X.mo", view="trajectory")
    assert not exported.separate("dcpm.friction.tau", "ramp.height")
    assert "signalVoltage.v" in model.intervene("dcpmData.Ra = 0.1").unaffected
