"""The initial and the steady view against Dymola's reference runs, and how far they reach in the corpus.

    python -m benchmarks.operating_points [--part starts|ends|libraries|matching]... [CORPUS]

A model agrees if every listed signal is within 1% of its scale. One that is not solved does not agree.
"""

import csv
import tempfile
from collections import defaultdict

from benchmarks import corpus as inputs
from bgcm_modelica import BgcmError, load
from bgcm_modelica.solving.numeric import failures


def solved(path, view):
    try:
        return load(path, view=view).solve(), ""
    except BgcmError as error:
        return None, error.message


def against_dymola(corpus, table, view):
    signals = defaultdict(list)
    if not (corpus / "dymola" / table).exists():
        print(f"{table}: left out, since {corpus} has no reference runs")
        return
    with (corpus / "dymola" / table).open(encoding="utf-8") as stream:
        for row in csv.DictReader(stream, delimiter="\t"):
            signals[row["model"]].append((row["variable"], float(row["value"]), float(row["scale"])))
    agreeing = overclaimed = 0
    for model, expected in signals.items():
        answer, why = solved(corpus / "base-modelica" / f"{model}.bmo", view)
        if answer:
            found = [
                (name, answer.values.get(name.replace(", ", ",")), value, scale) for name, value, scale in expected
            ]
            wrong = [
                (n, x, value) for n, x, value, scale in found if x is None or abs(x - value) > 0.01 * scale + 1e-12
            ]
            is_sure = answer.solvability == "unique" and (answer.stable or view == "initial")
            overclaimed += bool(wrong and is_sure)
            why = f"{answer.solvability}, stable: {answer.stable}; {len(wrong)} differ: {wrong[:2]}" * bool(wrong)
        agreeing += not why
        if why:
            print(f"  {model.removeprefix('Modelica.')}: {why[:90]} ... {why[90:][-130:]}", flush=True)
    print(f"{table}: the {view} view agrees for {agreeing} of {len(signals)} models ({agreeing / len(signals):.0%})")
    print(f"  differing although called unique{' and stable' * (view == 'steady')}: {overclaimed}")


def libraries(corpus):
    paths, count = inputs.files(corpus, "libraries"), 0
    for path in paths:
        with tempfile.TemporaryDirectory() as folder:
            answer, why = solved(inputs.unpacked(path, folder), "initial")
        count += answer is not None
        if why:
            print(f"  {path.stem[-50:]}: ...{why[-170:]}", flush=True)
    print(f"libraries: {count} of {len(paths)} solve in the initial view ({count / max(len(paths), 1):.0%})")


def matching(corpus):
    unmatched = matched = settling = 0
    for path in inputs.models(corpus):
        study = load(path)._study
        if not study.view("equilibrium").ordering.perfect:
            unmatched += 1
            try:
                steady = study.view("steady")
            except BgcmError:  # it has no steady state
                continue
            matched += steady.ordering.perfect
            settling += steady.ordering.perfect and not study.doubt_about(steady)
    print(f"Of {unmatched} models with no perfect matching at equilibrium, {matched} have one in the steady view")
    print(f"  without a warning that a run may not come to rest: {settling}")


PARTS = {
    "starts": lambda corpus: against_dymola(corpus, "starts.tsv", "initial"),
    "ends": lambda corpus: against_dymola(corpus, "ends.tsv", "steady"),
    "libraries": libraries,
    "matching": matching,
}

if __name__ == "__main__":
    parser = inputs.parser_for(__doc__)
    parser.add_argument("--part", action="append", choices=PARTS)
    options = parser.parse_args()
    failures.PATIENCE = 3.0
    for part in options.part or PARTS:
        PARTS[part](options.corpus)
