"""Whether OpenModelica's XML dumps give the incidence of their own adjacency matrices, and the same clusters
as the Base Modelica of their models. Run: ``python -m benchmarks.xml_dumps CORPUS``.
"""

from __future__ import annotations

import re
from pathlib import Path
from xml.etree import ElementTree

from benchmarks import corpus as inputs
from bgcm_modelica import InputError, load

_ELEMENT = re.compile(r"[\w.$]+(?:\[[\d,]+\][\w.]*)+")


def kept_variables(dump: Path) -> list[str]:
    variables = ElementTree.parse(dump).iterfind("variables/orderedVariables/variablesList/variable")
    return [variable.attrib["name"] for variable in variables]


def matrix_rows(dump: Path) -> list[tuple[int, set[str]]]:
    """For each of the dump's equations, how many scalar ones it stands for, and the variables of its row."""
    tree, names = ElementTree.parse(dump), kept_variables(dump)
    rows: list[tuple[int, set[str]]] = []
    shift = 0
    for equation, row in zip(tree.iterfind("equations/*"), tree.iterfind(".//{*}matrixrow"), strict=True):
        # A subsystem's numbers start after the rows so far, where the variables so far were meant.
        if row.get("id") == "1":
            shift = sum(size - 1 for size, _ in rows)
        left = (equation.text or "").partition(" = ")[0]
        size = len(_ELEMENT.findall(left)) if equation.tag == "arrayOfEquations" else 1
        rows.append((size, {names[abs(int(cell.text or 0)) + shift - 1] for cell in row}))
    return rows


def differing_rows(dump: Path) -> list[tuple[int, set[str]]]:
    """The rows, from 1, whose variables differ from ours, and those that only one side has."""
    kept = set(kept_variables(dump))
    ours = iter(load(dump, view="trajectory").order().to_dict()["equations"])
    differing = []
    for number, (size, theirs) in enumerate(matrix_rows(dump), 1):
        read = {name for _ in range(size) for name in next(ours)["variables"]} & kept
        if read != theirs:
            differing.append((number, read ^ theirs))
    return differing


def clusters_of(source: Path, kept_for: dict[str, str], view: str) -> set[frozenset[str]]:
    """The clusters of several kept variables, each of which also stands for its aliases."""
    clusters = load(source, view=view).order().to_dict()["clusters"]
    found = {frozenset(kept_for[name] for name in cluster["variables"] if name in kept_for) for cluster in clusters}
    return {cluster for cluster in found if len(cluster) > 1}


def same_clusters(dump: Path, base_modelica: Path, view: str = "instant") -> bool:
    """They can differ where the compiler combined equations, or put a variable in for a derivative."""
    kept_for = {name: name for name in kept_variables(dump) if not name.startswith("$")}
    for alias in ElementTree.parse(dump).iterfind("variables/aliasVariables/variablesList/variable"):
        for binding in alias.iterfind("bindExpression"):
            if (kept := binding.attrib["string"].lstrip("-")) in kept_for:
                kept_for[alias.attrib["name"]] = kept
    return clusters_of(dump, kept_for, view) == clusters_of(base_modelica, kept_for, view)


def figures(corpus: Path) -> dict[str, int]:
    """The number of ``dumps``, of those with the ``same_incidence``, and of those with the ``same_clusters``."""
    dumps = sorted((corpus / "omc-xml").glob("*.xml"))
    counts = {"dumps": len(dumps), "same_incidence": 0, "same_clusters": 0}
    for dump in dumps:
        try:
            counts["same_incidence"] += not differing_rows(dump)
            counts["same_clusters"] += same_clusters(dump, corpus / "base-modelica" / f"{dump.stem}.bmo")
        except InputError as error:
            print(f"  refused {dump.name}: {error.message}")
    return counts


if __name__ == "__main__":
    print(figures(inputs.parser_for(__doc__).parse_args().corpus))
