"""What a dump's adjacency matrix, where it has one, tells that the text of its equations does not."""

from __future__ import annotations

import re
from collections.abc import Iterator

from bgcm_adapters.safe_xml import Element

NAME = re.compile(r"(?:[\w$.]|\[[^\[\]]*+\])++")


def functions_not_inlined(root: Element) -> set[str]:
    """The functions whose calls the compiler took to read all their arguments, as we then do too.

    It looked into the others: they are called in an equation whose row lacks some variable of its text.
    """
    bodies = {f.get("name"): "".join(f.itertext()) for f in root.iterfind("functions/function")}
    kept, rows = set(_kept(root)), list(_rows(root))
    pending = []
    for element, cells in rows:
        written = set(NAME.findall(re.sub(r"\bpre\([^()]*+\)", "", element.get("string") or element.text or "")))
        pending += [written] if len(written & kept) > len(cells) else []
    for names in pending:
        pending += [set(NAME.findall(bodies.pop(name))) for name in names & bodies.keys()]
    records = {name for name, body in bodies.items() if "Automatically generated record constructor" in body}
    return bodies.keys() - records if rows else set()


def unseen_reads(root: Element) -> dict[str, list[str]]:
    """For the target of a ``when`` equation, what its row lists but its text does not."""
    names = dict(enumerate(_kept(root), 1))
    numbers = {name: number for number, name in names.items()}
    unseen = {}
    for element, cells in _rows(root):
        written = NAME.findall(" ".join(element.xpath("(WhenOperator | whenEquationCondition)/text()")))
        if not written or written[0] not in numbers:
            continue
        # The compiler numbers later subsystems too low if earlier ones hold array equations.
        target = numbers[written[0]]
        shifts = sorted(target - cell for cell in cells if cell <= target)
        readings = [[names[cell + shift] for cell in cells if cell + shift in names] for shift in shifts]
        listed = max(readings, key=lambda reading: len({*reading} & {*written}), default=[])
        if missing := [name for name in listed if not {name, name.rpartition("[")[0]} & {*written}]:
            unseen[written[0]] = missing
    return unseen


def _kept(root: Element) -> list[str]:
    return [variable.get("name") for variable in root.iterfind("variables/orderedVariables/variablesList/variable")]


def _rows(root: Element) -> Iterator[tuple[Element, list[int]]]:
    """Each equation, and the numbers of its variables."""
    rows = root.iterfind("additionalInfo/originalAdjacencyMatrix//{*}matrixrow")
    for element, row in zip(root.iterfind("equations/*"), rows, strict=False):
        yield element, sorted({int(digits) for digits in re.findall(r"\d{1,9}", " ".join(row.itertext()))})
