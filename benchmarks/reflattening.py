"""Changes each top-level and record parameter of library examples, and looks for effects that bgcm does not see.

    python -m benchmarks.reflattening [CLASS ...]

The oracle is OpenModelica's flat text, before and after, compared line by line. Where a line changes besides the
parameter's own, the compiler folded the value into it, and bgcm must know that and flatten again. It is a miss if it
does not, or if it then leaves a changed equation out of the affected. Needs omc and the standard library.
"""

from __future__ import annotations

import argparse
import re
import subprocess
import sys
import tempfile
from collections import Counter, defaultdict
from itertools import islice
from pathlib import Path

from bgcm_modelica import BgcmError, load

EXAMPLES = {
    "Electrical.Machines.Examples": (
        "DCMachines.DCPM_Start",
        "DCMachines.DCEE_Start",
        "DCMachines.DCSE_Start",
        "InductionMachines.IMC_DOL",
        "SynchronousMachines.SMPM_Inverter",
    ),
    "Electrical.Analog.Examples": ("CauerLowPassAnalog", "ChuaCircuit", "Rectifier", "OpAmps.LowPass"),
    "Electrical.Batteries.Examples": ("CCCV_Cell",),
    "Electrical.Polyphase.Examples": ("TransformerYY",),
    "Electrical.Spice3.Examples": ("Inverter",),
    "Magnetic.FundamentalWave.Examples": ("Components.PolyphaseInductance",),
    "Mechanics.Rotational.Examples": ("First", "CoupledClutches"),
    "Mechanics.Translational.Examples": ("Vehicle",),
    "Mechanics.MultiBody.Examples": ("Elementary.Pendulum",),
    "Thermal.FluidHeatFlow.Examples": ("SimpleCooling", "PumpAndValve"),
    "Thermal.HeatTransfer.Examples": ("ControlledTemperature",),
    "Blocks.Examples": ("PID_Controller", "Filter"),
    "Fluid.Examples": ("Tanks.ThreeTanks",),
}
MODELS = tuple(f"Modelica.{package}.{name}" for package, names in EXAMPLES.items() for name in names)

_NAME = r"[A-Za-z_][\w.]*(?:\[[\d,]+\][\w.]*)*"
# Strings, and the numbers in the names of our classes and of the compiler's own iterators.
_NOISE = re.compile(r'"(?:\\.|[^"\\])*"|(?<=\bChanged)\d+|(?<=\$[a-z])\d+', re.DOTALL)
_DECLARATION = re.compile(
    r"  (?:protected )?(?:final )?(?P<kind>parameter |constant )?(?:discrete |input |output )*"
    rf"(?P<type>enumeration\([^)]*\)|[\w.]+) (?P<name>{_NAME})(?:\(.*?\))?(?: = (?P<value>.*?))? ?;"
)


def flattened(classes):
    """For each (class, modifier), the lines of the flat model without strings; none if the compiler refuses it."""
    texts = [f"model Changed{k} extends {name}({change}); end Changed{k};" for k, (name, change) in enumerate(classes)]
    calls = [f"loadModel({library});" for library in sorted({name.partition(".")[0] for name, _ in classes})]
    calls.append('loadFile("changed.mo");')
    for k in range(len(classes)):
        calls.append(f'writeFile("{k}.txt", instantiateModel(Changed{k})); getErrorString();')
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "changed.mo").write_text("\n".join(texts), encoding="utf-8")
        Path(folder, "run.mos").write_text("\n".join(["echo(false);", *calls]), encoding="utf-8")
        subprocess.run(["omc", "--locale=C", "run.mos"], cwd=folder, capture_output=True, timeout=3600, check=True)
        for k in range(len(classes)):
            yield _NOISE.sub("", Path(folder, f"{k}.txt").read_text(encoding="utf-8")).splitlines()


def declarations(lines):
    start = max((k for k, line in enumerate(lines) if line.startswith("class ")), default=0)
    body = re.split(r"^(?:initial )?(?:equation|algorithm)$", "\n".join(lines[start:]), flags=re.MULTILINE)[0]
    return [match for match in map(_DECLARATION.fullmatch, body.splitlines()) if match]


def another_value(declared):
    old, kind = declared["value"] or "", declared["type"]
    number = float(old) if re.fullmatch(r"-?\d[\d.e+-]*", old) else None
    if kind == "Real":
        return repr(0.8 * number if number else 0.75)
    if kind == "Integer":
        return str(int(number or 1) + 1)
    if kind == "Boolean":
        return "false" if old == "true" else "true"
    enumeration, _, literal = old.rpartition(".")
    others = [name for name in re.findall(r"\w+", kind)[1:] if name != literal]
    return f"{enumeration}.{others[0]}" if enumeration and others else None


def changes(lines):
    """For each parameter at the top level or in a record there, a new value for each of its elements."""
    declared = declarations(lines)
    components = {re.split(r"[.\[]", d["name"])[0] for d in declared if not d["kind"]}
    found = defaultdict(dict)
    for d in declared:
        is_chosen = d["kind"] == "parameter " and re.split(r"[.\[]", d["name"])[0] not in components
        if is_chosen and (value := another_value(d)):
            found[re.sub(r"\[.*?\]", "", d["name"])][d["name"]] = value
    return found


def array_text(values):
    """From a value for each tuple of subscripts."""
    if () in values:
        return values[()]
    rows = defaultdict(dict)
    for (first, *rest), value in values.items():
        rows[first][tuple(rest)] = value
    return f"{{{', '.join(map(array_text, rows.values()))}}}"


def modifier(name, elements):
    by_subscripts = {tuple(re.findall(r"\d+(?=[,\]])", element)): value for element, value in elements.items()}
    return f"{name} = {array_text(by_subscripts)}"


def changed_lines(before, after, own):
    """Those that only one side has, apart from the declarations of the parameter itself."""
    ignored = {d[0] for side in (before, after) for d in declarations(side) if d["name"] in own}
    return sorted(set(before).symmetric_difference(after) - ignored)


def check(name, before, results, counts):
    """The misses of one model. ``results`` holds its flat text after each of its changes."""
    wanted = changes(before)
    model = load(name, frontend="openmodelica", view="trajectory")
    variables, is_tried = model._study.model.variables, False
    unknowns = {d["name"] for d in declarations(before) if not d["kind"]}
    for (parameter, elements), after in zip(wanted.items(), results, strict=True):
        if not after:
            counts["changes that the compiler refuses"] += 1
            continue
        counts["parameters changed"] += 1
        lines = changed_lines(before, after, elements)
        is_withheld = any(variables[element].evaluated for element in elements if element in variables)
        if not lines:
            counts[f"that changed no other line, and {'are withheld' if is_withheld else 'keep sharp answers'}"] += 1
            continue
        counts["that changed other lines"] += 1
        counts["lines changed"] += len(lines)
        if not is_withheld:
            yield f"{parameter} is taken as shown in full, but changes: {lines[0].strip()[:200]}"
        elif not is_tried:  # all take the same way, and each costs a run of the compiler
            try:
                result = model.intervene([f"{element} = {value}" for element, value in elements.items()])
            except BgcmError:
                counts["interventions refused"] += 1
                continue
            is_tried = True
            counts["interventions made"] += 1
            for line in lines:
                read = unknowns.intersection(re.findall(_NAME, line))
                if read and read <= set(result.unaffected):
                    yield f"{parameter} leaves this unaffected: {line.strip()[:200]}"


def main(models=MODELS):
    """Prints the counts, and returns the number of misses. A model that can't be checked is one, as is no change."""
    counts, misses = Counter(), 0
    originals = dict(zip(models, flattened([(name, "") for name in models]), strict=True))
    results = flattened([(name, modifier(*c)) for name, before in originals.items() for c in changes(before).items()])
    for name, before in originals.items():
        own = list(islice(results, len(changes(before))))
        try:
            found = list(check(name, before, own, counts))
            counts["models checked"] += 1
        except BgcmError as error:
            found = [f"not checked: {error}"]
        for miss in found:
            print(f"MISS {name}: {miss}", flush=True)
        misses += len(found)
    if not counts["that changed other lines"]:
        print("MISS no parameter changed another line, so nothing was checked")
        misses += 1
    for label, count in (*sorted(counts.items()), ("misses", misses)):
        print(f"{count:7,}  {label}")
    return misses


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("models", nargs="*", default=MODELS, metavar="CLASS")
    sys.exit(bool(main(parser.parse_args().models)))
