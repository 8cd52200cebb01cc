"""How much of the corpus is read, and how well that agrees with OpenModelica's own figures.

python -m benchmarks.reading [CORPUS]
"""

import csv
from collections import Counter

from benchmarks import corpus as inputs
from benchmarks import xml_dumps
from bgcm_modelica import BgcmError, load


def read_all(label, paths, known):
    """The clusters and degrees of freedom of each model that is read with the right counts and a matching."""
    good, matched = {}, Counter()
    for path in paths:
        try:
            model = load(path, view="trajectory")
            result = model.order()
        except BgcmError as error:
            print(f"  refused {path.stem}: {error.message}")
            continue
        expected = int(known[path.stem]["equations"]) if path.stem in known else result.counts.equations
        if (result.counts.equations, result.counts.unknowns) != (expected, expected) or result.reason:
            print(f"  wrong {path.stem}: {result.counts}, expected {expected}. {result.reason[:200]}")
            continue
        unknowns = {name for name, variable in model._study.model.variables.items() if variable.is_unknown}
        clusters = {frozenset(cluster.variables) for cluster in result.clusters if cluster.variables[0] in unknowns}
        good[path.stem] = (clusters, result.degrees_of_freedom)
        matched.update(kind for kind in ("equilibrium", "instant") if model._study.view(kind).ordering.perfect)
    counts = "checkModel's counts" if known else "as many equations as unknowns"
    print(f"{label}: {len(good)} of {len(paths)} have {counts} and a perfect matching over time;")
    print(f"  of those, {matched['equilibrium']} have one at equilibrium and {matched['instant']} in the instant view")
    return good


def main(corpus):
    table = corpus / "models.tsv"
    rows = csv.DictReader(table.read_text(encoding="utf-8").splitlines() if table.exists() else (), delimiter="\t")
    known = {row["model"]: row for row in rows}
    base = read_all("Models", inputs.models(corpus), known)
    plain = read_all("In the plain form", inputs.files(corpus, "flat-modelica"), known)

    states = {name: int(row["states"]) for name, row in known.items() if row.get("states", "").isdigit()}
    others = {name: base[name][1] if name in base else None for name in states}
    others = {name: ours for name, ours in others.items() if ours != states[name]}
    if states:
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
    main(inputs.parser_for(__doc__).parse_args().corpus)
