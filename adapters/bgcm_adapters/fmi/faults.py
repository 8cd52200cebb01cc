"""Faults of the exporter that were worked around, gathered into one warning for each kind."""

from __future__ import annotations

from importlib.util import find_spec
from pathlib import Path

from bgcm_adapters.safe_xml import Element
from bgcm_modelica.errors import listing

# lxml takes time quadratic in a list's length to report its violations, and exporters repeat theirs.
VALIDATED_ITEMS = 2000
_SCHEMAS = {
    1: "fmi1/fmiModelDescription.xsd",
    2: "fmi2/fmi2ModelDescription.xsd",
    3: "fmi3/fmi3ModelDescription.xsd",
}


class Faults:
    def __init__(self) -> None:
        self._subjects: dict[str, dict[str, None]] = {}

    def note(self, sentence: str, subject: str) -> None:
        """``sentence`` has ``{}`` where its subjects are listed."""
        self._subjects.setdefault(sentence, {})[subject] = None

    def warnings(self) -> list[str]:
        return [f"Warning: {text.format(listing(names, 5))}" for text, names in self._subjects.items()]


def check_schema(root: Element, version: int, faults: Faults) -> None:
    """Validate against the standard's schema, which FMPy ships. This shortens the tree's long lists."""
    from lxml import etree

    package = find_spec("fmpy")  # importing it would cost more than reading most FMUs
    if package is None or package.origin is None:
        return
    schema = etree.XMLSchema(file=str(Path(package.origin).parent / "schema" / _SCHEMAS[version]))
    pending = [root]
    for element in pending:
        del element[VALIDATED_ITEMS:]
        pending += [child for child in element if len(child)]
    if not schema.validate(root):
        first, *others = schema.error_log
        more = f", and in at least {len(others):,} more places" if others else ""
        cause = " ".join(first.message.split())[:160].rstrip(".")
        faults.note("the description violates the FMI schema {}.", f"at line {first.line} ({cause}){more}")
