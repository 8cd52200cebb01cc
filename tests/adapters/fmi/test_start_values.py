import shutil
from pathlib import Path

import pytest

from bgcm_modelica import InputError, load
from tests.adapters.fmi.building import build_fmu
from tests.adapters.fmi.descriptions import fmi3

MATRIX = fmi3(
    '<UInt64 name="n" valueReference="1" causality="structuralParameter" variability="fixed" start="3"/>'
    '<Float64 name="A" valueReference="2" causality="parameter" variability="fixed" start="11 12 13 21 22 23 31 32 33">'
    '<Dimension valueReference="1"/><Dimension valueReference="1"/></Float64>',
    "",
)
TEXTS = (
    '<String name="say" valueReference="8" causality="input"><Start value="Set me!"/></String>'
    '<String name="said" valueReference="9" causality="output"/></ModelVariables>'
)


@pytest.fixture
def lags(tmp_path):
    """The FMU, with these parts of its description replaced."""

    def build(changes):
        source = shutil.copytree(Path(__file__).parent / "Lags", tmp_path / "Lags")
        text = (source / "modelDescription.xml").read_text(encoding="utf-8")
        for old, new in changes.items():
            text = text.replace(old, new)
        (source / "modelDescription.xml").write_text(text, encoding="utf-8")
        return build_fmu(tmp_path, source=source)

    return build


@pytest.mark.parametrize("n", [1, 2, 3, 4])
def test_each_element_of_a_resized_array_keeps_its_own_value(flat, n):
    variables = flat(MATRIX, settings={"n": str(n)}).variables
    values = {name: v.binding.value for name, v in variables.items() if name[0] == "A" and v.binding}
    kept = range(1, min(n, 3) + 1)
    assert values == {f"A[{i},{j}]": 10 * i + j for i in kept for j in kept}


def test_a_resized_array_runs_with_the_described_values_and_else_the_binarys(lags):
    final = load(lags({'start="3"': 'start="5 6"'}), set={"n": 3}).simulate().final
    assert [final[f"u[{i}]"] for i in (1, 2, 3)] == [5, 6, 3]


def test_an_unchanged_structural_parameter_is_not_set(lags):
    assert load(lags({})).solve().values["x[2]"] == pytest.approx(3)


def test_only_a_setting_can_resize(lags):
    with pytest.raises(InputError, match=r"n gives the size of arrays(?s:.*)--set"):
        load(lags({})).solve("n = 3")


def test_string_inputs_and_outputs_do_not_hinder_solving(lags):
    output = '<ModelStructure><Output valueReference="9" dependencies="8"/>'
    values = load(lags({"</ModelVariables>": TEXTS, "<ModelStructure>": output}), set={"u[1]": 0.5}).solve().values
    assert values["y"] == pytest.approx(0.5) and "said" not in values
