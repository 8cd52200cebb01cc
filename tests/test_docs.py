"""The manual's commands run, and print what it shows."""

import re
import shlex
import shutil
import subprocess

import pytest

from bgcm_modelica import load, plugins
from tests.places import FIXTURES, ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page):
    return re.findall(r"^```(\w+)\n(.*?)^```", page.read_text(encoding="utf-8"), re.MULTILINE | re.DOTALL)


@pytest.fixture
def folder(tmp_path, monkeypatch):
    shutil.copytree(FIXTURES, tmp_path / "fixtures")
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pytest.mark.parametrize("page", [p for p in PAGES if p.name.startswith("tutorial")], ids=lambda page: page.stem)
def test_a_tutorial_runs_and_prints_what_it_shows(page, folder, bgcm, capsys):
    printed, commands, namespace = "", 0, {}
    for language, code in blocks(page):
        if language == "sh":
            printed = ""
            for line in code.replace("\\\n", " ").splitlines():
                status, out, err = bgcm(*shlex.split(line)[1:])
                assert line.startswith("bgcm ") and status == ("\nError: " in out), (line, err)
                printed += out
                commands += 1
        elif language == "modelica" and (name := re.match(r"// (\w+\.mo)\n", code)):
            (source := folder / name[1]).write_text(code)
        elif language == "diff":
            old, new = ("".join(n[1:] for n in code.splitlines(keepends=True) if n[0] != sign) for sign in "+-")
            assert source.read_text().count(old) == 1
            source.write_text(source.read_text().replace(old, new))
        elif language == "python":
            exec(code, namespace)
            printed = capsys.readouterr().out
        elif language == "text":
            for line in code.splitlines():
                assert line.strip() == "..." or " ".join(line.split()) in " ".join(printed.split()), (line, printed)
    assert commands > 2


@pytest.mark.omc
@pytest.mark.skipif(not shutil.which("sh"), reason="the README's commands need a POSIX shell")
def test_the_readmes_library_model_prints_what_it_shows(folder, bgcm):
    session = "".join(code for language, code in blocks(ROOT / "README.md") if language == "console")
    (_, (choice, _), *steps) = [step.partition("\n")[::2] for step in ("\n" + session).split("\n$ ")]
    for command, shown in steps:
        command = command.replace("$M", choice.removeprefix("M="))
        if not command.startswith("bgcm "):
            subprocess.run(["sh", "-c", command], check=True)
            continue
        status, out, err = bgcm(*shlex.split(command)[1:])
        assert status == ("Error: " in shown), (command, err)
        for line in shown.splitlines():
            assert " ".join(line.removesuffix("...").split()) in " ".join(out.split()), (line, out)
    assert (folder / "fault.html").exists()


def test_the_readmes_python_gives_the_values_in_its_comments(folder):
    (code,) = [code for language, code in blocks(ROOT / "README.md") if language == "python"]
    namespace = {}
    exec(code, namespace)
    claims = re.findall(r"^(.+?)  # (.+)$", code, re.MULTILINE)
    assert claims and all(repr(eval(call, namespace)) == value for call, value in claims)


def test_the_example_adapter_reads_its_format(folder, monkeypatch):
    namespace = {}
    exec(dict(blocks(ROOT / "docs" / "architecture.md"))["python"], namespace)
    installed = plugins._installed()
    monkeypatch.setattr(plugins, "_installed", lambda: (*installed, namespace["adapter"]))
    (folder / "chain.txt").write_text("incidence\nf1: x u\nf2: x y\n")
    assert load("chain.txt").separate("y", "u", "x").separated


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_every_link_leads_to_a_file(page):
    targets = re.findall(r"\]\((?!http)([\w./-]+)", re.sub(r"`[^`]*`", "", page.read_text(encoding="utf-8")))
    assert [target for target in targets if not (page.parent / target).exists()] == []
