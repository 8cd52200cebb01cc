"""How many equations of library examples get a line through OpenModelica, and how many of those lines are wrong.

    python -m benchmarks.places [CLASS ...]

Counts equations, initial equations and the bindings of bound parameters. `place_oracle.py` judges them. As a control,
it also judges each equation with the place of another near it. Needs omc and the libraries.
"""

import argparse
import tempfile
import time
from collections import Counter
from pathlib import Path

from benchmarks import place_oracle
from bgcm_modelica.loading import read_model, request_for
from bgcm_modelica.model.expressions import Ref, referenced
from bgcm_modelica.model.parameters import classify_parameters
from bgcm_modelica.model.places import place_of
from bgcm_modelica.model.printing import equation_text

MODELS = (
    "Modelica.Blocks.Examples.PID_Controller",
    "Modelica.Clocked.Examples.Systems.ControlledMixingUnit",
    "Modelica.ComplexBlocks.Examples.ShowTransferFunction",
    "Modelica.Electrical.Analog.Examples.CharacteristicThyristors",
    "Modelica.Electrical.Batteries.Examples.CCCV_Cell",
    "Modelica.Electrical.Digital.Examples.FlipFlop",
    "Modelica.Electrical.Machines.Examples.InductionMachines.IMC_DOL",
    "Modelica.Electrical.Polyphase.Examples.TransformerYD",
    "Modelica.Electrical.PowerConverters.Examples.DCDC.HBridge.HBridge_R",
    "Modelica.Electrical.QuasiStatic.SinglePhase.Examples.ParallelResonance",
    "Modelica.Electrical.Spice3.Examples.CoupledInductors",
    "Modelica.Fluid.Examples.HeatingSystem",
    "Modelica.Fluid.Examples.PumpingSystem",
    "Modelica.Magnetic.FluxTubes.Examples.SolenoidActuator.ComparisonQuasiStatic",
    "Modelica.Magnetic.FundamentalWave.Examples.Components.EddyCurrentLosses",
    "Modelica.Mechanics.MultiBody.Examples.Elementary.FreeBody",
    "Modelica.Mechanics.Rotational.Examples.Backlash",
    "Modelica.Mechanics.Translational.Examples.Friction",
    "Modelica.Media.Examples.WaterIF97",
    "Modelica.StateGraph.Examples.ExecutionPaths",
    "Modelica.Thermal.FluidHeatFlow.Examples.TwoTanks",
    "Modelica.Thermal.HeatTransfer.Examples.TwoMasses",
    "IBPSA.Airflow.Multizone.Examples.OneRoom",
    "IBPSA.Fluid.HeatExchangers.Radiators.Examples.RadiatorEN442_2",
    "IBPSA.Fluid.Storage.Examples.Stratified",
    "IBPSA.ThermalZones.ReducedOrder.Examples.SimpleRoomOneElement",
    "OpenIPSL.Tests.Machines.PSSE.GENROU",
    "OpenIPSL.Examples.Tutorial.Example_1.Example_1",
    "ThermofluidStream.Examples.SimpleCoolingCycle",
    "ThermofluidStream.Examples.SimpleGasTurbine",
)


def placed(name):
    """Each equation with its place, the seconds that the places took, and the libraries."""
    model = read_model(request_for(name, None, (), {}), "openmodelica")
    equations = dict.fromkeys((*model.equations, *model.initial_equations, *classify_parameters(model).equations))
    start = time.process_time()
    pairs = [(equation, place_of(model, equation)) for equation in equations]
    libraries = {path.parent for path in model.origin.sources if path.name == "Resources"}
    return pairs, time.process_time() - start, libraries


def names_of(equation):
    return [name for name in dict.fromkeys(referenced(equation.lhs) + referenced(equation.rhs)) if name != "time"]


def is_aligned(pairs, lines):
    """Whether this is the form that bgcm read: the marks move no line, so each binding is on the line that it says."""
    bindings = [equation for equation, _ in pairs if equation.kind == "binding"] or [pairs[0][0]]
    return all(q.line <= len(lines) and names_of(q)[0].partition("[")[0] in lines[q.line - 1] for q in bindings)


def verdict(equation, place, lines, files):
    left = equation.lhs.name if isinstance(equation.lhs, Ref) else ""
    return place_oracle.judge(place, left, names_of(equation), lines[equation.line - 1], files)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("classes", nargs="*", default=MODELS)
    results = {name: placed(name) for name in parser.parse_args().classes}
    with tempfile.TemporaryDirectory() as temporary:
        folder = Path(temporary)
        files = place_oracle.copy_marked(sorted(set().union(*(found[2] for found in results.values()))), folder)
        texts = place_oracle.flattened(list(results), folder, plain=False)
        if others := [name for name, found in results.items() if not is_aligned(found[0], texts[name])]:
            texts |= place_oracle.flattened(others, folder, plain=True)
    report(results, texts, files)


def report(results, texts, files):
    judged, wrong, control = Counter(), Counter(), Counter()
    for name, (pairs, seconds, _) in results.items():
        if not is_aligned(pairs, texts[name]):
            raise SystemExit(f"omc flattened the marked {name} differently")
        with_line = [(equation, place) for equation, place in pairs if place.line]
        print(f"{len(with_line):6} of {len(pairs):6} {seconds:5.1f} s  {name}")
        for equation, place in pairs:
            if not place.line:
                print(f"    no line: {equation_text(equation)[:150]}")
        for k, (equation, place) in enumerate(with_line):
            kind, is_right = verdict(equation, place, texts[name], files)
            judged[kind] += 1
            if not is_right:
                wrong[kind] += 1
                print(f"    wrong ({kind}): {equation_text(equation)[:100]}  at {place}  {place.source[:100]!r}")
            if other := next((p for _, p in with_line[k + 1 : k + 20] if str(p) != str(place)), None):
                control[verdict(equation, other, texts[name], files)[1]] += 1
    total = sum(len(found[0]) for found in results.values())
    print(f"\n{judged.total():,} of {total:,} equations have a line ({judged.total() / total:.2%}).")
    print(f"{wrong.total():,} of those are wrong ({wrong.total() / judged.total():.2%}).")
    for kind, count in judged.most_common():
        print(f"  {kind}: {wrong[kind]} of {count:,}")
    print(f"Control: the check refuses {control[False] / control.total():.1%} of the places of neighbours.")


if __name__ == "__main__":
    main()
