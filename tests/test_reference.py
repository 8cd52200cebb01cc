"""The reference is the promise to scripts: what it names exists, and nothing public is missing from it."""

import inspect
import json
import re

import pytest

import bgcm_modelica
from bgcm_modelica.cli.app import COMMANDS
from tests.places import FIXTURES, ROOT

REFERENCE = (ROOT / "docs" / "reference.md").read_text(encoding="utf-8")
COMMON_OPTIONS = {
    "--model",
    "--library",
    "--frontend",
    "--view",
    "--hold",
    "--set",
    "--encoding",
    "--verbose",
    "--json",
    "-h",
}
COMMON_KEYS = {"schema", "model", "view", "view_reason", "frontend", "assumptions"}
ARGUMENTS = {
    "intervene": ["--do", "XI = 1"],
    "causes": ["-a", "XD"],
    "separate": ["-a", "XD", "-b", "XO"],
    "invariance": ["--do", "XI = 1"],
    "sample": ["--vary", "XI ~ uniform(1, 2)", "-n", "5"],
    "simulate": ["--frontend", "embedded"],
    "diagnose": ["--sensor", "XD"],
    "locate": ["--baseline", "data.csv", "--observed", "data.csv"],
}


@pytest.mark.parametrize("command", COMMANDS)
def test_a_command_has_the_options_and_keys_of_its_row(command, bgcm, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "data.csv").write_text("XI,XO\n" + "".join(f"{i / 10},{i / 10 + i % 3 / 1e3}\n" for i in range(1, 30)))
    cells = re.search(rf"^\| `{command}` \|(.*)\|(.*)\|$", REFERENCE, re.MULTILINE).groups()
    options, keys = (set(re.findall("`(.+?)`", cell)) for cell in cells)
    assert set(re.findall(r"^  (-[\w-]+)", bgcm(command, "--help")[1], re.MULTILINE)) == options | COMMON_OPTIONS
    code, out, err = bgcm(command, FIXTURES / "DynamicBathtub.mo", "--json", *ARGUMENTS.get(command, ()))
    assert code == 0, err
    assert set(json.loads(out)) == keys | COMMON_KEYS


def test_the_python_api_has_the_signatures_that_it_lists():
    methods = {name: f for name, f in inspect.getmembers(bgcm_modelica.Model, inspect.isfunction) if name[0] != "_"}
    functions = {name: f for name in bgcm_modelica.__all__ if inspect.isfunction(f := getattr(bgcm_modelica, name))}

    def bare(function):
        parameters = [p for p in inspect.signature(function).parameters.values() if p.name != "self"]
        return str(inspect.Signature([p.replace(default=p.empty, annotation=p.empty) for p in parameters]))

    listed = dict(re.findall(r"^\| `(\w+)(\(.*?\))` \|", REFERENCE, re.MULTILINE))
    assert listed == {name: bare(function) for name, function in (methods | functions).items()}
    assert [name for name in bgcm_modelica.__all__ if f"`{name}" not in REFERENCE] == []
