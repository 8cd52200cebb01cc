"""``locate`` on logs over time: a real engine, Dymola's runs, faults switched on midway, and the cost.

    python -m benchmarks.logs [--part engine|dymola|onsets|healthy|scaling]... [--runs N] [CORPUS]

The parts ``engine`` and ``dymola`` need the subfolders of those names. Times are processor times.
"""

import csv
import tempfile
import time
import tracemalloc
from pathlib import Path

import numpy as np

from benchmarks.corpus import parser_for
from benchmarks.logged_plants import HOUSE, NOISE, TANKS
from bgcm_modelica import BgcmError, load

ENGINE_FAULTS = {
    "f_iml": "manifold",
    "f_pic": "sensor(Intercooler_pressure)",
    "f_pim": "sensor(intake_manifold_pressure)",
    "f_waf": "sensor(air_mass_flow)",
}
ALPHA = 0.01


def _timed(call, *args, **options):
    began = time.process_time()
    return call(*args, **options), time.process_time() - began


def _in_alarm(result, faults=None):
    return sum(span.end - span.start for span in result.alarms if faults in (None, span.faults))


def _duration(lines):
    return float(lines[-1].split(",")[0]) - float(lines[0].split(",")[0])


def engine(corpus, folder, _):
    model, healthy = load(corpus / "engine" / "Engine.mo"), corpus / "engine" / "NF.csv"
    faults, sums, slowest = list(ENGINE_FAULTS.values()), np.zeros(3), 0.0
    for path in sorted((corpus / "engine").glob("f_*.csv")):
        result, seconds = _timed(model.locate, healthy, path, faults=faults)
        spans = (
            _duration(path.read_text().splitlines()[1:]),
            _in_alarm(result),
            _in_alarm(result, (ENGINE_FAULTS[path.name[:5]],)),
        )
        sums, slowest = sums + spans, max(slowest, seconds / spans[0])
        shares = f"{spans[1] / spans[0]:.0%} in alarm, {spans[2] / spans[0]:.0%} right"
        print(f"  {path.stem}: {shares}, {seconds:.1f} s. {result.reason}")
    print(f"Alarms cover {sums[1] / sums[0]:.1%} of the faulty time.")
    print(f"Of that, {sums[2] / sums[1]:.1%} names the right fault alone.")
    print(f"The slowest run took {slowest:.4f} of its duration.")
    header, *lines = healthy.read_text().splitlines()
    for first, last in ((0, 3), (3, 6), (0, 4), (2, 6)):
        cuts = first * len(lines) // 6, last * len(lines) // 6
        rest = lines[: cuts[0]] + lines[cuts[1] :]
        for name, part in (("a.csv", lines[slice(*cuts)]), ("b.csv", rest)):
            (folder / name).write_text("\n".join([header, *part]))
        share = _in_alarm(model.locate(folder / "a.csv", folder / "b.csv", faults=faults)) / _duration(rest)
        print(f"Fitted on sixths {first + 1} to {last} of the healthy run, {share:.1%} of the rest is in alarm.")


def dymola(corpus, folder, _):
    with (corpus / "dymola" / "faults.tsv").open() as stream:
        rows = list(csv.DictReader(stream, delimiter="\t"))
    random, right, alarms = np.random.default_rng(0), 0, []
    for name in dict.fromkeys(row["model"] for row in rows):
        source, run = corpus / "base-modelica" / f"{name}.bmo", corpus / "dymola" / "runs" / f"{name}.csv"
        table = np.loadtxt(run, delimiter=",", skiprows=1)
        table[:, 1:] += NOISE * np.ptp(table[:, 1:], axis=0) * random.normal(size=table[:, 1:].shape)
        np.savetxt(folder / "run.csv", table, delimiter=",", header=run.read_text().partition("\n")[0], comments="")
        truths = {row["parameter"]: float(row["value"]) for row in rows if row["model"] == name}
        alarms += [name] * load(source).locate(observed=folder / "run.csv", faults=list(truths)).alarm
        for parameter, value in truths.items():
            try:
                model = load(source, set={parameter: 1.3 * value})
                result, seconds = _timed(model.locate, observed=folder / "run.csv", faults=list(truths))
            except BgcmError as error:
                print(f"  {name} {parameter}: {error}")
                continue
            best = result.candidates[0] if result.candidates else None
            found = bool(best and best.faults == (parameter,) and abs(best.estimate / value - 1) < 0.05)
            right += found
            print(f"  {parameter}: {'right' if found else 'WRONG'}, {seconds:.1f} s. {result.reason}")
    print(f"{right} of {len(rows)} parameters come first, within 5%. Unchanged models in alarm: {alarms or 'none'}.")


def _diagnosed(plant, model, folder, seed, fault, correlation):
    """Every other run has a baseline, with other inputs."""
    random = np.random.default_rng(seed)
    baseline = folder / "healthy.csv" if seed % 2 else None
    if baseline:
        plant.log(baseline, random, None, correlation)
    onset = plant.log(folder / "run.csv", random, fault, correlation)
    return model.locate(baseline, folder / "run.csv", faults=plant.suspects, alpha=ALPHA), onset


def onsets(_, folder, runs):
    counts = np.zeros(3, int)
    for plant in (TANKS, HOUSE):
        model = load(plant.source, model=plant.model)
        for number, fault in enumerate(plant.faults):
            own = np.zeros(3, int)
            for seed in range(1000 * number, 1000 * number + runs // 20):
                result, onset = _diagnosed(plant, model, folder, seed, fault, 0.5 * (seed % 4 > 1))
                is_first = bool(result.candidates) and result.candidates[0].faults == (fault,)
                own += 1, is_first, is_first and abs(result.onset - onset) < 0.05 * plant.duration
            print(f"  {plant.source.stem}, {fault}: {own[1]} of {own[0]} first, {own[2]} also in time")
            counts += own
    print(
        f"The fault is first and alone in {counts[1]} of {counts[0]} runs; in {counts[2]} the onset is within 5% too."
    )


def healthy(_, folder, runs):
    models, alarms = {plant.source: load(plant.source, model=plant.model) for plant in (TANKS, HOUSE)}, []
    for seed in range(runs):
        plant, correlation = (TANKS, HOUSE)[seed // 2 % 2], (0.5, 0.8, 0.9)[seed % 3]
        alarms += [seed] * _diagnosed(plant, models[plant.source], folder, seed, None, correlation)[0].alarm
    print(f"{len(alarms)} false alarms in {runs} healthy runs with correlated noise, at an alpha of {ALPHA}: {alarms}")


def scaling(_, folder, __):
    model, costs = load(TANKS.source), []
    for rows in (500, 5_000, 50_000):
        random = np.random.default_rng(0)
        TANKS.log(folder / "healthy.csv", random, rows=rows)
        TANKS.log(folder / "run.csv", random, "valve2", rows=rows)
        seconds = _timed(model.locate, folder / "healthy.csv", folder / "run.csv", faults=TANKS.suspects)[1]
        tracemalloc.start()
        model.locate(folder / "healthy.csv", folder / "run.csv", faults=TANKS.suspects)
        costs.append(np.array([seconds, tracemalloc.get_traced_memory()[1]]))
        tracemalloc.stop()
    print("From 5,000 to 50,000 rows, time grows {:.1f} times and memory {:.1f} times.".format(*costs[2] / costs[1]))


PARTS = {part.__name__: part for part in (engine, dymola, onsets, healthy, scaling)}


def main():
    parser = parser_for(__doc__)
    parser.add_argument("--part", action="append", choices=PARTS)
    parser.add_argument("--runs", type=int, default=200, help="healthy runs; a twentieth as many for each fault")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        for name in options.part or PARTS:
            if name in ("engine", "dymola") and not (options.corpus / name).is_dir():
                print(f"{options.corpus} has no folder {name}, so that part is left out.")
            else:
                PARTS[name](options.corpus, Path(folder), options.runs)


if __name__ == "__main__":
    main()
