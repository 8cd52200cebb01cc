import json
import os
import shutil
from pathlib import Path

import pytest

from bgcm_modelica import InputError, load
from tests.places import CASES, FIXTURES

COMMANDS = [["intervene", "--do", "p.k=2"], ["invariance", "--do", "p.k=2"], ["report"]]
TUB = FIXTURES / "DynamicBathtub.mo"


@pytest.fixture(autouse=True)
def library(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shutil.copytree(CASES / "files" / "Lib", "Lib")


def everything():
    return {path: path.read_bytes() for path in Path().rglob("*") if path.is_file()}


def assert_refused(bgcm, cause, *command):
    before = everything()
    code, _, err = bgcm(*command)
    assert (code, everything()) == (2, before) and cause in err


@pytest.mark.parametrize(("command", "name"), list(zip(COMMANDS, ["Part", "Top", "package"], strict=True)))
def test_no_command_overwrites_a_source_of_the_package(bgcm, command, name):
    assert_refused(bgcm, "source of the model", *command, "Lib/Top.mo", "-o", f"Lib/{name}.mo")


@pytest.mark.skipif(os.name == "nt", reason="needs links")
@pytest.mark.parametrize("link", [Path.symlink_to, Path.hardlink_to])
@pytest.mark.parametrize("name", ["link.mo", "link.html"])
def test_nor_through_a_link(bgcm, link, name):
    link(Path(name), Path("Lib/Part.mo").resolve())
    assert_refused(bgcm, "source of the model", "report", "Lib/Top.mo", "-o", name)


def test_a_sibling_that_was_loaded_and_a_package_that_was_not_are_kept(bgcm):
    Path("M.mo").write_text("model M Tank t; end M;")
    Path("Tank.mo").write_text('model Tank "do(not) lose me" Real x = 1; end Tank;')
    assert_refused(bgcm, "source of the model", "intervene", "M.mo", "-o", "Tank.mo")
    assert_refused(bgcm, "source of the package Lib", "intervene", "M.mo", "-o", "Lib/Part.mo")


@pytest.mark.parametrize(
    "text",
    [
        'model Part "A tank; at equilibrium" parameter Real k = 1; Real y = 2*k; end Part;',
        'model Part "do(k = 1)" parameter Real k = 1; Real y = 2*k; end Part;',
        "model Part\n  parameter Real k = 1;\n  Real 'max.flow' = 2*k;\nend Part;",
        "// The causal ordering of my tank\nmodel Part parameter Real k = 1; Real y = 2*k; end Part;",
    ],
)
def test_a_loaded_file_that_only_looks_like_an_export_is_kept(bgcm, text):
    Path("M.mo").write_text("model M Part p; end M;")
    Path("Part.mo").write_text(text)
    assert_refused(bgcm, "source of the model", "intervene", "M.mo", "--do", "p.k=2", "-o", "Part.mo")
    assert bgcm("intervene", TUB, "-o", "Part.mo")[0] == 0


def test_an_export_that_is_loaded_for_its_name_is_replaced_until_it_is_edited_or_analysed(bgcm):
    Path("models").mkdir()
    Path("models/M.mo").write_text("model M Lib.Top top; Real Out = 1; end M;")
    command = ["intervene", "models/M.mo", "--library", "Lib", "-o", (out := Path("models/Out.mo"))]
    assert [bgcm(*command)[0] for _ in range(2)] == [0, 0]
    assert_refused(bgcm, "source of the model", "intervene", out, "-o", out)
    assert_refused(bgcm, "source of the model", "intervene", "Out", "--library", "models", "-o", out)
    out.write_text(out.read_text().replace("end Out;", "// mine now\nend Out;"))
    assert_refused(bgcm, "source of the model", *command)


@pytest.mark.parametrize(
    "naming",
    [
        'parameter String file = dir + "/u[1].csv";',
        'parameter String stem = dir + "/u", file = stem + "[1]" + ".csv";',
        'parameter Integer n = 1; parameter String file = dir + "/u[" + String(n) + "].csv";',
        'String file = (if time > 1 then dir else "other") + "/u[1].csv";',
        'Real y = read(dir + "/u[1].csv");',
        'Real y; algorithm y := read(found(dir) + "/u[1].csv");',
        'Real y = read("{home}/data/u[1].csv");',
    ],
)
def test_a_data_file_is_kept_however_its_name_is_put_together(load_text, naming):
    model = load_text(
        'model M function read input String f; output Real y; external "C"; end read; '
        'function found input String f; output String g; external "C"; end found; '
        f'parameter String dir = "data"; Real x = time; {naming.format(home=Path.cwd().as_posix())} end M;'
    )
    Path("data").mkdir()
    for name in ("data/u[1].csv", "data/result.csv"):
        Path(name).write_text("mine")
    with pytest.raises(InputError, match="source of the model"):
        model.simulate(output="data/u[1].csv")
    assert Path("data/result.csv").resolve() not in {path.resolve() for path in model._study.sources}


def test_so_is_one_that_a_compiler_or_an_intervention_names(bgcm):
    Path("M.mo").write_text('model M parameter String stem = "a", file = stem + ".csv"; Real x = time; end M;')
    for name in ("a.csv", "b.csv"):
        Path(name).write_text("mine")
    assert_refused(bgcm, "source of the model", "simulate", "M.mo", "--frontend", "embedded", "-o", "a.csv")
    assert_refused(bgcm, "source of the model", "simulate", "M.mo", "--do", 'stem = "b"', "-o", "b.csv")


def test_data_that_the_model_names_and_a_librarys_resources_are_kept(bgcm):
    Path("M.mo").write_text('model M parameter String file = "demand.csv"; Real x = time; end M;')
    Path("Lib/Resources").mkdir()
    for name in ("demand.csv", "Lib/Resources/icon.svg"):
        Path(name).write_text("mine")
    assert_refused(bgcm, "source of the model", "simulate", "M.mo", "-o", "demand.csv")
    assert_refused(bgcm, "source of the model", "simulate", "Lib/Top.mo", "--plot", "Lib/Resources/icon.svg")


@pytest.mark.parametrize(
    "output", ["intervene X.mo", "invariance X.mo", "report X.mo", "report X.md", "simulate X.csv"]
)
def test_a_read_only_file_is_refused_before_the_intervention_is_looked_at(bgcm, output):
    command, name = output.split()
    Path(name).write_text("mine")
    Path(name).chmod(0o444)
    do = [] if output == "report X.mo" else ["--do", "absent = 1"]
    assert_refused(bgcm, "it is read-only", command, TUB, *do, "-o", name)


@pytest.mark.parametrize("command", COMMANDS)
def test_an_export_into_a_package_is_a_member_that_can_be_written_again(bgcm, command):
    Path("Lib/package.order").write_bytes(b"Top\r\nPart")
    assert [bgcm(*command, "Lib/Top.mo", "-o", "Lib/Held.mo")[0] for _ in range(2)] == [0, 0]
    assert Path("Lib/package.order").read_bytes() == b"Top\r\nPart\r\nHeld\r\n"
    assert Path("Lib/Held.mo").read_text().startswith("within Lib;\n")
    assert load("Lib", model="Lib.Held").solve().values["p.x"] == (2 if command[0] == "intervene" else 1)


def test_a_member_has_its_full_name_and_is_kept_once_it_is_edited_or_analysed(bgcm):
    Path("Lib/Sub").mkdir()
    Path("Lib/Sub/package.mo").write_text("within Lib; package Sub end Sub;")
    command = ["intervene", TUB, "--do", "XI = 1", "-o", (held := Path("Lib/Sub/Held.mo"))]
    assert json.loads(bgcm(*command, "--json")[1])["exported"] == "Lib.Sub.Held"
    assert_refused(bgcm, "this is a source", "intervene", "Lib", "--model", "Lib.Sub.Held", "-o", held)
    held.write_text(held.read_text().replace("end Held;", "// mine now\nend Held;"))
    assert_refused(bgcm, "this is a source", *command)
    assert_refused(bgcm, "would hide it", *command[:-1], "Lib/Sub/Part.mo")


@pytest.mark.parametrize("name", ["held-tub", "model", "Lib", "Modelica"])
def test_a_name_that_would_break_the_package_is_refused(bgcm, name):
    assert_refused(bgcm, "package Lib", "intervene", TUB, "-o", f"Lib/{name}.mo")


def test_a_read_only_package_order_is_found_out_before_the_member_is_written(bgcm):
    Path("Lib/package.order").write_text("Top\nPart\n")
    Path("Lib/package.order").chmod(0o444)
    assert_refused(bgcm, "read-only", "intervene", TUB, "-o", "Lib/Held.mo")


@pytest.mark.parametrize(
    "head",
    [
        'model Held "do(p.k = 2)"',
        'model Held "A tub; at equilibrium under do(f2: XD = 0.5)"',
        "model Held\n  parameter Real 'p.k' = 1.0;",
        "// The causal ordering of Lib.Top in the equilibrium view\nmodel Held",
    ],
)
def test_an_export_without_a_checksum_is_replaced_unless_it_was_made_a_member(bgcm, head):
    text = f"{head}\n  Real x = 1;\nend Held;\n"
    Path("Lib/Held.mo").write_text(f"within Lib;\n{text}")
    assert_refused(bgcm, "this is a source", "intervene", TUB, "-o", "Lib/Held.mo")
    Path("Lib/Held.mo").write_text(text)
    assert load("Lib/Top.mo").intervene(output="Lib/Held.mo").exported == "Lib.Held"


def test_an_export_that_is_the_source_is_kept():
    load(TUB).intervene("XI = 1", output="Held.mo")
    with pytest.raises(InputError, match="source of the model"):
        load("Held.mo").intervene("XI = 2", output="Held.mo")
