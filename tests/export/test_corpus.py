import re
import subprocess

import pytest

from bgcm_modelica import BgcmError, load
from tests.export.corpus import corpus_files, export_intervened, reads_back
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


def is_balanced_for_openmodelica(result):
    script = result.file.with_suffix(".mos")
    script.write_text(f'loadFile("{result.file.name}");\ncheckModel({result.exported});\n', encoding="utf-8")
    command = ["omc", "--locale=C", script.name]
    reply = subprocess.run(command, cwd=script.parent, capture_output=True, timeout=600, check=False).stdout
    counts = re.search(rb"has (\d+) equation\(s\) and (\d+) variable\(s\)", reply)
    return counts is not None and counts[1] == counts[2]


@pytest.mark.omc
def test_openmodelica_accepts_nineteen_in_twenty_exports_as_balanced(tmp_path):
    path, read, rejected = tmp_path / "Exported.mo", 0, []
    for source in corpus_files():
        try:
            model = load(source)
        except BgcmError:
            continue
        read += 1
        if not is_balanced_for_openmodelica(model.intervene(output=path)):
            rejected.append(f"{source.name}, unchanged")
        if not is_balanced_for_openmodelica(export_intervened(model, path)[1]):
            rejected.append(f"{source.name}, intervened")
    assert len(rejected) <= 0.05 * 2 * read, rejected
