import pytest

from benchmarks.corpus import everything
from bgcm_modelica import load
from tests.export.corpus import KINDS, export_intervened, exports, reads_back
from tests.export.openmodelica import rejections
from tests.export.standard import faults
from tests.places import CORPUS

pytestmark = pytest.mark.corpus

# Each has a form that OpenModelica prints and does not accept again, or one that needs a clause of its own.
SAMPLE = [
    "base-modelica/Modelica.Blocks.Examples.FilterWithDifferentiation.bmo",
    "base-modelica/Modelica.Blocks.Examples.Noise.NormalNoiseProperties.bmo",
    "base-modelica/Modelica.Clocked.Examples.Systems.EngineThrottleControl.bmo",
    "base-modelica/Modelica.Electrical.Digital.Examples.WiredX.bmo",
    "base-modelica/Modelica.Mechanics.Rotational.Examples.First.bmo",
    "flat-modelica/Modelica.Blocks.Examples.Interaction1.mo",
]


@pytest.mark.parametrize("name", SAMPLE)
def test_compiler_output_is_exported_as_standard_modelica_that_reads_back(name, tmp_path):
    model, path = load(CORPUS / name), tmp_path / "Exported.mo"
    model.intervene(output=path)
    assert reads_back(model, [], path)
    names = [sorted(equation["name"] for equation in m.order().to_dict()["equations"]) for m in (model, load(path))]
    assert names[0] == names[1]
    do, _ = export_intervened(model, path)
    assert faults(path.read_text(encoding="utf-8")) == []
    assert reads_back(model, [do], path)


@pytest.mark.omc
def test_openmodelica_accepts_99_in_100_exports_as_balanced(tmp_path):
    sources = everything(CORPUS)
    written = [
        (export.source, export.kind, (export.result.file, export.result.exported))
        for export in exports(sources, tmp_path)
        if export.refusal is None
    ]
    found = rejections([file for _, _, file in written])
    for kind in KINDS:
        accepted = [name for (name, its, _), fault in zip(written, found, strict=True) if its == kind and not fault]
        missing = {source.name for source in sources} - set(accepted)
        assert len(accepted) >= 0.99 * len(sources) > 400, (kind, missing)
