"""Records what a version of bgcm offers and answers. ``test_promises.py`` holds today's to that of commit 4ef5c9c.

To ask that commit more, add to the lists below, unpack it into OLD, and run from the repository's root:

    PYTHONPATH=OLD:OLD/adapters python tests/release/recording.py
"""

import contextlib
import dataclasses
import inspect
import io
import json
import os
import random
import re
import shlex
import shutil
import tempfile
from pathlib import Path

import bgcm_modelica
from bgcm_modelica.cli.app import run

HERE = Path(__file__).resolve().parent
RECORD, STORED, FIXTURES = HERE / "record.jsonl", HERE / "stored", HERE.parents[1] / "fixtures"

WRITING = {
    "Held.mo": 'intervene DynamicBathtub.mo --do "f2: XD = 0.5"',
    "Switched.mo": 'intervene DynamicBathtub.mo --do "XK = 0.15" --at 20',
    "Static.mo": 'intervene ThreeTanks.mo --do "valve2: p2 = level" --set level=9000 --static',
    "Joint.mo": 'invariance Bathtub.mo --do "f3: XD = 0.5" -a XO',
    "Flat.mo": 'intervene Circuit.mo --frontend embedded --do "load.ohm: load.i = 0.01"',
    "run.csv": "simulate DynamicBathtub.mo --frontend embedded --stop-time 3000 --set area=10",
    "run_drain.csv": 'simulate DynamicBathtub.mo --frontend embedded --stop-time 3000 --set area=10 --do "XK = 0.2"',
}
"""What that commit wrote into ``stored``."""
QUESTIONS = (
    *(f"order {name}.mo" for name in ("Bathtub", "DynamicBathtub", "SupplyDemand", "ThreeTanks")),
    "order Circuit.mo --frontend embedded --model Circuit.Divider",
    "order Heating.mo --frontend embedded",
    "order ControlledTank",
    "order DynamicBathtub.mo --view instant",
    "order DynamicBathtub.mo --view equilibrium --hold XD",
    "interventions Bathtub.mo",
    "interventions Bathtub.mo --variable XD --equation f2",
    'intervene Bathtub.mo --do "f2: XD = 0.5"',
    'intervene Bathtub.mo --do "f1: XD = level" --do "XK = 0.5*XK"',
    'intervene Bathtub.mo --do "f2: XO = 0.5*XK*sqrt(XP)"',
    'intervene Bathtub.mo --do "f3: XO = 1"',
    'intervene Bathtub.mo --do "XO = 1"',
    'intervene Bathtub.mo --do "XD = 0.5"',
    'intervene Bathtub.mo --do "f3: XO = 1" -o Refused.mo',
    'intervene DynamicBathtub.mo --do "f2: XD = 0.5" --output New.mo',
    "separate Bathtub.mo -a XD -b XI --given XP",
    "separate Bathtub.mo -a XD -b XK",
    "separate Bathtub.mo -a XO --input XK",
    'invariance Bathtub.mo --do "f3: XD = 0.5"',
    'invariance Bathtub.mo --do "XK = 0.2" --versus "XK = 0.3" -a XD --given XP',
    'solve Bathtub.mo --do "XI = 3" --set XK=0.5',
    "solve SupplyDemand.mo --symbolic",
    "solve ThreeTanks.mo",
    'simulate DynamicBathtub.mo --frontend embedded --do "XK = 0.15" --at 20 --stop-time 30 -o new.csv',
    "diagnose ThreeTanks.mo --sensor p1 --sensor q2 --sensor-faults --tests",
    'diagnose ThreeTanks.mo --fault "valve*" --fault pump --unknown R3 --place --candidate "p*"',
    "locate Bathtub.mo --baseline points.csv --observed points_drain.csv --alpha 0.001",
    "locate Bathtub.mo --baseline points.csv --observed points.csv --fault f2 --unknown Xg",
    'report Bathtub.mo -o new.md --do "XI = 1" --sensor XD',
    *(f"order {name}" for name in ("Held.mo", "Static.mo", "Joint.mo", "Flat.mo", "Switched.mo --view trajectory")),
    *(f"solve {name}" for name in ("Held.mo", "Static.mo", "Flat.mo", "Joint.mo --set R=true")),
    'intervene Flat.mo --do "top.ohm: top.i = 0.02"',
    'intervene DynamicBathtub.mo --do "f2: XD = 0.7" -o Held.mo',
    "locate DynamicBathtub.mo --set area=10 --baseline run.csv --observed run.csv",
    "locate DynamicBathtub.mo --set area=10 --baseline run.csv --observed run_drain.csv",
)
_ONLY_THE_TYPE = re.compile(r".*reason|notes|assumptions|text|formula|p_value|score")
"""Wording may change, and a better statistical test gives other numbers."""


def printed(*arguments):
    with contextlib.redirect_stdout(io.StringIO()) as out, contextlib.redirect_stderr(io.StringIO()):
        return run(arguments), out.getvalue()


def lay_out(folder):
    """The files that the questions name."""
    for source in (FIXTURES, STORED):
        shutil.copytree(source, folder, dirs_exist_ok=True)
    noise = random.Random(0)
    for name, drain in (("points.csv", 0.25), ("points_drain.csv", 0.2)):
        rows = [(q, q, (q / drain) ** 2, (q / drain) ** 2 / 9.81) for q in (0.4 + k * 7 % 40 / 100 for k in range(40))]
        lines = [",".join(f"{value * (0.99 + 0.02 * noise.random()):.5g}" for value in row) for row in rows]
        (folder / name).write_text("\n".join(["XI,XO,XP,XD", *lines]))


def answer(question):
    code, out = printed(*shlex.split(question), "--json")
    found = {"exit": code, **json.loads(out or "{}")}
    if question.startswith("locate") and not code:  # the verdict is promised, and not the way to it
        found["view"], found["candidates"] = bool(found["view"]), found["candidates"][:1]
        found["tests"] = {key: True for test in found["tests"] for key in test}
    if (found.get("file") or "").endswith(".csv"):
        found["header"] = Path(found["file"]).read_text(encoding="utf-8").partition("\n")[0]
    return _without_wording(found)


def _without_wording(value):
    if isinstance(value, dict):
        return {k: type(v).__name__ if _ONLY_THE_TYPE.fullmatch(k) else _without_wording(v) for k, v in value.items()}
    return list(map(_without_wording, value)) if isinstance(value, list) else value


def options(command):
    """Whether each takes a value."""
    listed = re.findall(r"^  (-[\w-]+)(?:, (--[\w-]+))?( \S)?", printed(*command.split(), "--help")[1], re.MULTILINE)
    return {name: bool(value) for *names, value in listed for name in names if name}


def offered(name):
    """A function's parameters, or a class's public ancestors and members."""
    thing = getattr(bgcm_modelica, name)
    if not inspect.isclass(thing):
        return _parameters(thing)
    sample = thing("") if issubclass(thing, Exception) else thing
    fields = [field.name for field in dataclasses.fields(thing)] if dataclasses.is_dataclass(thing) else []
    members = sorted({*dir(sample), *fields}.difference(dir(Exception)))
    members = [m for m in members if m[0] != "_" or m in ("__bool__", "_repr_html_")]
    return {
        **{f"is a {base.__name__}": True for base in thing.__mro__[1:] if base.__name__ in bgcm_modelica.__all__},
        **{m: _parameters(f) if inspect.isfunction(f := getattr(thing, m, None)) else {} for m in members},
    }


def _parameters(function):
    """Each with its position, unless it is a keyword only, and with its default, if it has one."""
    return {
        p.name: {
            **({} if p.kind is p.KEYWORD_ONLY else {"position": position, "by name": p.kind is not p.POSITIONAL_ONLY}),
            **({} if p.default is p.empty else {"default": repr(p.default)}),
        }
        for position, p in enumerate(inspect.signature(function).parameters.values())
    }


def main():
    if "Checked" in bgcm_modelica.__all__:
        raise SystemExit("This is today's bgcm. Put the released one on PYTHONPATH.")
    STORED.mkdir(exist_ok=True)
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        os.environ["BGCM_NO_CACHE"] = "1"
        lay_out(Path(folder))
        for name, command in WRITING.items():
            if printed(*shlex.split(command), "-o", name)[0]:
                raise SystemExit(f"failed: {command}")
            shutil.copy(name, STORED)
        commands = ["", "examples", *dict.fromkeys(question.split()[0] for question in QUESTIONS)]
        rows = [("offered", name, offered(name)) for name in bgcm_modelica.__all__]
        rows += [("options", command, options(command)) for command in commands]
        for question in QUESTIONS:
            lay_out(Path(folder))
            rows.append(("answer", question, answer(question)))
    RECORD.write_text("".join(json.dumps(row, separators=(",", ":")) + "\n" for row in rows), encoding="utf-8")


if __name__ == "__main__":
    main()
