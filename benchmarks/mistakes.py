"""Plants one mistake each in copies of library examples, and looks whether ``check`` finds and places it.

    python -m benchmarks.mistakes [--seed N] [--others | --class NAME...] [--simulate] [--keep FOLDER]
    python -m benchmarks.mistakes --unchanged [CORPUS]

The copies are source files, which OpenModelica flattens, all in one process. ``benchmarks.posedness`` decides whether
a copy is ill posed; with ``--simulate``, OpenModelica tries to start each that the oracle or ``check`` passes.
The second form checks the corpus as it is. The first needs omc and the standard library.
"""

import random
import re
import tempfile
from collections import Counter
from dataclasses import dataclass
from pathlib import Path

from benchmarks import corpus as inputs
from benchmarks.fill import run_omc
from benchmarks.posedness import is_ill_posed
from bgcm_adapters.compiling.libraries import find_sources
from bgcm_adapters.modelica.reading import read_flat
from bgcm_adapters.openmodelica.flattening import BASE_FLAGS
from bgcm_adapters.placing.locator import with_places
from bgcm_modelica import InputError, Model, load
from bgcm_modelica.model.flat import Origin
from bgcm_modelica.model.printing import quote_string
from bgcm_modelica.plugins import Request
from bgcm_modelica.study.study import Study

EXAMPLES = {
    "Electrical.Analog.Examples": (
        "CauerLowPassAnalog ChuaCircuit CharacteristicIdealDiodes HeatingRectifier ParallelResonance Rectifier "
        "ShowVariableResistor SwitchWithArc InvertingAmp OpAmps.HighPass OpAmps.Multivibrator"
    ),
    "Electrical.Machines.Examples": "DCMachines.DCPM_Start",
    "Electrical.Polyphase.Examples": "TransformerYY",
    "Electrical.QuasiStatic.SinglePhase.Examples": "SeriesResonance",
    "Electrical.Batteries.Examples": "SuperCapDischargeCharge",
    "Magnetic.FluxTubes.Examples": "BasicExamples.SaturatedInductor",
    "Mechanics.Rotational.Examples": "First FirstGrounded ElasticBearing CoupledClutches Friction LossyGearDemo1",
    "Mechanics.Translational.Examples": "Damper Brake InitialConditions Sensors WhyArrows",
    "Thermal.HeatTransfer.Examples": "TwoMasses ControlledTemperature Motor",
    "Thermal.FluidHeatFlow.Examples": "SimpleCooling PumpAndValve IndirectCooling",
    "Fluid.Examples": "InverseParameterization",
}
MODELS = [f"Modelica.{package}.{name}" for package, names in EXAMPLES.items() for name in names.split()]
OTHERS = {
    "Modelica.Fluid.Examples": "PumpingSystem HeatingSystem NonCircularPipes",
    "Modelica.Magnetic": (
        "FluxTubes.Examples.BasicExamples.QuadraticCoreAirgap QuasiStatic.FluxTubes.Examples.LinearInductor "
        "FundamentalWave.Examples.Components.SinglePhaseInductance"
    ),
    "Modelica.Electrical.QuasiStatic.Polyphase.Examples": "BalancingDelta",
    "Modelica.Electrical.Machines.Examples.DCMachines": "DCSE_Start DCPM_Cooling",
    "Modelica.Electrical.Analog.Examples": (
        "CauerLowPassOPV HeatingMOSInverter OvervoltageProtection ShowSaturatingInductor IdealTriacCircuit"
    ),
    "Modelica.Mechanics.Rotational.Examples": "Backlash RollingWheel OneWayClutch",
    "Modelica.Mechanics.Translational.Examples": "Oscillator PreLoad ElastoGap",
    "Modelica.Thermal.FluidHeatFlow.Examples": "TwoTanks WaterPump TwoMass",
    "IBPSA": "Airflow.Multizone.Examples.OneRoom Fluid.FixedResistances.Examples.PressureDrop",
    "ThermofluidStream.Examples": "SimpleCoolingCycle",
}
OTHER_MODELS = [f"{package}.{name}" for package, names in OTHERS.items() for name in names.split()]
KINDS = ("connection removed", "ground removed", "equation added", "fixed start added")

_TEXT = re.compile(r'"(?:\\.|[^"\\])*"|//[^\n]*|/\*.*?\*/', re.DOTALL)
_CONNECT = re.compile(r"\bconnect\s*\(\s*(\w+)[^;]*?,\s*([A-Za-z]\w*)[^;]*;")
_OWN = re.compile(r"\w+\.\w+(\[\d+\])?")
_GROUND = re.compile(r"[\w.]*\b(?:Ground|Fixed|FixedTemperature|Ambient|AbsolutePressure|Boundary_pT)\s+(\w+)[^;]*;")


@dataclass
class Copy:
    name: str
    kind: str
    text: str
    components: set[str]
    """Those that the removed connections named, or whose variable the new equation or start value is for."""
    line: int = 0
    variable: str = ""


def loading(classes, files):
    libraries = sorted({name.partition(".")[0] for name in classes})
    return [f"loadModel({name});" for name in libraries] + [f"loadFile({quote_string(f.as_posix())});" for f in files]


def flatten(folder, classes, files=()):
    """Writes each class's Base Modelica and the name of its source file. Only what is missing is done."""
    calls = [*loading(classes, files), f'setCommandLineOptions("{BASE_FLAGS}");']
    missing = [name for name in classes if not (folder / f"{name}.bmo").exists()]
    for name in missing:
        calls.append(f'writeFile("{name}.file", getSourceFile({name}));')
        calls.append(f'writeFile("{name}.bmo", instantiateModel({name})); getErrorString();')
    if missing:
        run_omc(calls, folder)


def starts(folder, name, path):
    """Whether OpenModelica compiles the copy, and runs it for a millisecond."""
    log = folder / f"{name}.log"
    if not log.exists():
        run = f'simulate({name}, startTime=0, stopTime=1e-3, numberOfIntervals=1, fileNamePrefix="run");'
        keep = f'writeFile({quote_string(log.as_posix())}, readFile("run.log") + getErrorString());'
        with tempfile.TemporaryDirectory() as build:
            run_omc([*loading([name], [path]), 'setCFlags(getCFlags() + " -O0");', run, keep], build)
    return log.exists() and "The simulation finished successfully" in log.read_text("utf-8", "replace")


def flat_model(folder, name):
    """None if the compiler refused it."""
    text = (folder / f"{name}.bmo").read_text(encoding="utf-8")
    return read_flat(text, origin=Origin(frontend="openmodelica")) if text.strip() else None


def blanked(text, spans):
    """Lines keep their numbers."""
    for start, end in spans:
        text = text[:start] + re.sub(r"[^\n]", " ", text[start:end]) + text[end:]
    return text


def planted(name, text, model, chance):
    """One copy for each kind of mistake that the example allows."""
    code = blanked(text, [match.span() for match in _TEXT.finditer(text)])
    connects = list(_CONNECT.finditer(code))
    if not connects:
        return
    cut = chance.choice(connects)
    yield Copy(name, KINDS[0], blanked(text, [cut.span()]), set(cut.groups()))
    if grounds := list(_GROUND.finditer(code)):
        ground = chance.choice(grounds)
        cuts = [match for match in connects if ground[1] in match.groups()]
        neighbours = {component for match in cuts for component in match.groups()}
        yield Copy(name, KINDS[1], blanked(text, [match.span() for match in (ground, *cuts)]), neighbours)
    own = [n for n, v in model.variables.items() if v.is_unknown and v.is_continuous and _OWN.fullmatch(n)]
    variable, at = chance.choice(own), chance.choice(connects).start()
    added = f"{text[:at]}{variable} = 1.5;\n  {text[at:]}"
    yield Copy(name, KINDS[2], added, {variable.partition(".")[0]}, text.count("\n", 0, at) + 1)
    for variable in chance.sample(own, len(own)):
        component, _, member = variable.partition(".")
        if member.endswith("]"):
            continue
        declared = re.search(rf"[\w.]*\w\s+{component}\b(\s*\()?([^;]*)", code)
        if declared and not model.variables[variable].fixed and not re.search(rf"\b{member}\b", declared[2]):
            modifier, at = f"{member}(start=0.7654321, fixed=true)", declared.start(2)
            fixed = text[:at] + (f"{modifier}, " if declared[1] else f"({modifier})") + text[at:]
            yield Copy(name, KINDS[3], fixed, {component}, text.count("\n", 0, at) + 1, variable)
            break


def judged(copy, path, name, model):
    """The outcome, and the result of ``check``."""
    sources = find_sources(Request(str(path), path, name))
    result = Model(Study(with_places(model, sources))).check()
    if not is_ill_posed(model, copy.variable):
        return "sound" if result.ok else "false error", result
    first = [suspect for finding in result.findings if finding.severity == "error" for suspect in finding.suspects][:3]
    is_placed = any(
        (suspect.component or "").partition(".")[0] in copy.components
        or (suspect.file == str(path) and suspect.line == copy.line)
        for suspect in first
    )
    return "missed" if result.ok else "placed" if is_placed else "found", result


def write_copies(folder, classes, seed):
    flatten(folder, classes)
    copies = {}
    for name in classes:
        model = flat_model(folder, name)
        if not model or is_ill_posed(model):
            print(f"{name}: left out, since {'the oracle' if model else 'OpenModelica'} rejects it unchanged")
            continue
        text = Path((folder / f"{name}.file").read_text()).read_text(encoding="utf-8")
        short = name.rpartition(".")[2]
        for copy in planted(name, text, model, random.Random(f"{name} {seed}")):
            suffix = f"_{seed}_{KINDS.index(copy.kind)}"
            path = folder / (name + suffix) / f"{short}{suffix}.mo"
            path.parent.mkdir(exist_ok=True)
            path.write_text(re.sub(rf"\b(model|end)(\s+{short})\b", rf"\1\2{suffix}", copy.text), encoding="utf-8")
            copies[name + suffix] = copy, path
    flatten(folder, copies, [path for _, path in copies.values()])
    return copies


def check_copies(folder, copies, simulate):
    counts = Counter()
    for name, (copy, path) in copies.items():
        model = flat_model(folder, name)
        outcome, result = judged(copy, path, name, model) if model else ("refused", None)
        counts.update([(copy.kind, outcome), ("all", outcome)])
        if simulate and outcome in ("sound", "missed", "false error"):
            counts["started", outcome] += (has_started := starts(folder, name, path))
            if has_started != result.ok:
                print(f"{outcome}, but OpenModelica {'starts' if has_started else 'fails on'} it: {name}, {copy.kind}")
        if outcome in ("false error", "missed", "found"):
            print(f"{outcome}: {name}, {copy.kind} at {copy.variable or sorted(copy.components)}")
            for finding in result.findings[:2]:
                print(f"    {finding.kind}: {finding.message[:200]} {[s.name for s in finding.suspects[:3]]}")
    outcomes = ("placed", "found", "missed", "sound", "false error", "refused")
    print(f"{'':20}" + "".join(f"{outcome:>12}" for outcome in outcomes))
    for kind in (*KINDS, "all", *["started"] * simulate):
        print(f"{kind:20}" + "".join(f"{counts[kind, outcome]:12}" for outcome in outcomes))
    ill = sum(counts["all", outcome] for outcome in outcomes[:3])
    print(
        f"of {ill} ill-posed copies, {counts['all', 'placed'] / max(ill, 1):.1%} have the mistake among three suspects"
    )


def check_unchanged(corpus, folder):
    counts = Counter()
    for path in [*inputs.models(corpus), *inputs.files(corpus, "libraries")]:
        try:
            result = load(inputs.unpacked(path, folder)).check()
        except InputError as error:
            print(f"{path.stem} is not read: {error.message}")
            continue
        counts.update({"models", *(f"{finding.severity}: {finding.kind}" for finding in result.findings)})
        counts["with an error"] += not result.ok
        for finding in [finding for finding in result.findings if finding.kind != "initial-missing"][:1]:
            print(f"{path.stem}: {finding.severity}, {finding.kind}: {finding.message[:300]}")
    print(dict(counts))


def main():
    parser = inputs.parser_for(__doc__)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--others", dest="classes", action="store_const", const=OTHER_MODELS, help="a second set")
    parser.add_argument("--class", dest="classes", action="append", help="an example that has a file of its own")
    parser.add_argument("--simulate", action="store_true")
    parser.add_argument("--keep", type=Path, help="a folder that keeps the copies and their flat text for the next run")
    parser.add_argument("--unchanged", action="store_true")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as temporary:
        folder = (options.keep or Path(temporary)).resolve()
        folder.mkdir(exist_ok=True)
        if options.unchanged:
            check_unchanged(options.corpus, folder)
        else:
            check_copies(folder, write_copies(folder, options.classes or MODELS, options.seed), options.simulate)


if __name__ == "__main__":
    main()
