"""How much of the corpus is read, and how well that agrees with OpenModelica's own figures.

python -m benchmarks.reading [CORPUS]
"""

import csv
import sys
from collections import Counter
from pathlib import Path

from benchmarks import xml_dumps
from bgcm_modelica import BgcmError, load

ROOT = Path(__file__).resolve().parent.parent


def read_folder(folder, known):
    """The clusters and degrees of freedom of each model that is read with the right counts and a matching."""
    paths, good, matched = sorted(folder.iterdir()), {}, Counter()
    for path in paths:
        try:
            model = load(path, view="trajectory")
            result = model.order()
        except BgcmError as error:
            print(f"  refused {path.stem}: {error.message}")
            continue
        expected = int(known[path.stem]["equations"])
        if (result.counts.equations, result.counts.unknowns) != (expected, expected) or result.reason:
            print(f"  wrong {path.stem}: {result.counts}, expected {expected}. {result.reason[:200]}")
            continue
        unknowns = {name for name, variable in model._study.model.variables.items() if variable.is_unknown}
        clusters = {frozenset(cluster.variables) for cluster in result.clusters if cluster.variables[0] in unknowns}
        good[path.stem] = (clusters, result.degrees_of_freedom)
        matched.update(kind for kind in ("equilibrium", "instant") if model._study.view(kind).ordering.perfect)
    print(f"{folder.name}: {len(good)} of {len(paths)} have checkModel's counts and a perfect matching over time;")
    print(f"  of those, {matched['equilibrium']} have one at equilibrium and {matched['instant']} in the instant view")
    return good


def main(corpus):
    with (corpus / "models.tsv").open(encoding="utf-8", newline="") as table:
        known = {row["model"]: row for row in csv.DictReader(table, delimiter="\t")}
    base, plain = (read_folder(corpus / name, known) for name in ("base-modelica", "flat-modelica"))

    states = {name: int(row["states"]) for name, row in known.items() if row["states"].isdigit()}
    others = {name: base[name][1] if name in base else None for name in states}
    others = {name: ours for name, ours in others.items() if ours != states[name]}
    share = 1 - len(others) / len(states)
    print(f"degrees of freedom equal the states in {len(states) - len(others)} of {len(states)} ({share:.1%})")
    for name, ours in others.items():
        print(f"  {name}: {ours} against {states[name]}")

    both = [name for name in plain if name in base]
    differing = [name for name in both if plain[name][0] != base[name][0]]
    print(f"both dialects give the same clusters of unknowns in {len(both) - len(differing)} of {len(both)}")
    for name in differing:
        print(f"  differs: {name}")
    dumps = xml_dumps.figures(corpus)
    print("XML dumps: {same_incidence} of {dumps} have the incidence of their own matrix,".format(**dumps))
    print("  and {same_clusters} the clusters of the Base Modelica text".format(**dumps))


if __name__ == "__main__":
    main(Path(sys.argv[1]) if len(sys.argv) > 1 else ROOT.parent / "shared" / "corpus")
