"""Each layout is also put to the real compiler alone, where that is installed."""

import json
import re
import subprocess

import pytest

from bgcm_adapters.compiling.libraries import find_sources
from bgcm_modelica import InputError, load
from bgcm_modelica.plugins import Request

HOME = "home/.openmodelica/libraries"
INDEX = {"1.0.0": {"support": "fullSupport"}, "1.1.0": {"support": "fullSupport", "provides": ["1.0.0"]}}
# The versions in OPENMODELICALIBRARY, MODELICAPATH and the home folder; the index; the one in `uses`; the one taken.
LAYOUTS = [
    (["1.0.0"], [], ["2.0.0"], {}, "", "1.0.0"),
    (["1.0.0"], [], ["2.0.0"], {}, "2.0.0", "1.0.0"),
    (["1.0.0"], ["2.0.0"], [], {}, "", "1.0.0"),
    ([], [], ["1.0.0", "1.10.0", "1.9.0"], {}, "", "1.10.0"),
    ([], [], ["1.0.0", "1.1.0", "2.0.0"], {}, "1.0.0", "1.0.0"),
    ([], [], ["1.0.2", "1.1.0", "2.0.0"], {}, "1.0.1", "1.0.2"),
    ([], [], ["1.0.0", "1.1.0", "2.0.0"], INDEX, "1.0.0", "1.1.0"),
    ([], [], ["1.0.0", "1.1.0", "2.0.0"], INDEX, "", "1.1.0"),
]


@pytest.fixture
def install(write, tmp_path, monkeypatch):
    def install_them(own, standard, home, index, wanted):
        for variable, folder, versions in [
            ("OPENMODELICALIBRARY", "a", own),
            ("MODELICAPATH", "b", standard),
            ("", HOME, home),
        ]:
            for v in versions:
                text = f'package L model T parameter String v = "{v}"; end T; annotation(version = "{v}"); end L;'
                write({f"{folder}/L {v}/package.mo": text})
            if variable and versions:
                monkeypatch.setenv(variable, str(tmp_path / folder))
        uses = f'annotation(uses(L(version = "{wanted}")));' if wanted else ""
        write({"model/M.mo": f"model M L.T t; Real x = 1; {uses} end M;"})
        write({f"{HOME}/index.json": json.dumps({"libs": {"L": {"versions": index}}, "mirrors": []})})
        return tmp_path / "model" / "M.mo"

    return install_them


@pytest.mark.parametrize(
    "layout",
    [*LAYOUTS, (["2.0.0"], ["1.0.0"], [], {}, "1.0.0", "1.0.0"), ([], ["1.0.0"], [], {}, "", "1.0.0")],
)
def test_the_version_is_the_one_that_openmodelica_takes_unless_only_modelicapath_has_it(install, layout):
    assert find_sources(Request("", install(*layout[:-1]), "M")).units[1].version == layout[-1]


@pytest.mark.omc
@pytest.mark.parametrize("layout", LAYOUTS)
def test_the_real_compiler_takes_that_version_alone_and_through_us(install, layout):
    path = install(*layout[:-1])
    path.with_name("alone.mos").write_text('loadFile("M.mo"); instantiateModel(M);')
    alone = subprocess.check_output(["omc", "alone.mos"], cwd=path.parent, text=True)
    assert re.search(r't\.v = \\?"([\d.]+)', alone)[1] == layout[-1]
    assert load(path)._study.model.variables["t.v"].binding.value == layout[-1]


def test_an_answer_names_the_versions_and_a_refusal_the_one_that_is_needed(install):
    path = install(["2.0.0"], [], [], {}, "1.0.0")
    assert "Libraries: L 2.0.0 (in place of 1.0.0)." in load(path).order().assumptions
    path.write_text(path.read_text().replace("L.T t", "L.T t(old = 1)"))
    with pytest.raises(InputError, match=r"needs L 1\.0\.0, but the version at hand is 2\.0\.0.*convert"):
        load(path)
