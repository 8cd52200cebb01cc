"""Where a Modelica file is written: beside other files, or as a member of a package folder.

An earlier export may be replaced even where it was loaded with the model. One in a package looks like any other
member, so it ends with a checksum, which also tells when someone has made it their own by editing it.
"""

from __future__ import annotations

import hashlib
import re
from dataclasses import dataclass
from pathlib import Path

from bgcm_modelica import files, plugins
from bgcm_modelica.decoding import glance
from bgcm_modelica.errors import InputError
from bgcm_modelica.plugins import Written
from bgcm_modelica.study.study import Study

_SEAL = "// Written by bgcm, which may replace this file as long as it is not edited: "
_HEAD = re.compile(r"(?:\s++|//[^\n]*+|/\*.*?\*/)*+(?P<within>within\s+[^\s;])?", re.DOTALL)
# How an export's description ends, how a report begins, and how either declares a component's variable.
_SIGNS = re.compile(
    r'\b(?:model|block|class) \w+\s+"(?:(?:[^"\\]|\\.)*?; )?(?:at equilibrium under )?'
    r'(?:do\((?:[^"\\]|\\.)* = (?:[^"\\]|\\.)*|no intervention(?: [^"]*)?|at equilibrium)"'
    r"|\A// The causal ordering of "
    r"|\A(?!//!).*?\n +(?:parameter )?Real '\w+\.[^'\n]+'[(; ]",
    re.DOTALL,
)


@dataclass(frozen=True)
class Destination:
    path: Path
    package: str
    """The full name of the package whose folder holds the file, or empty."""

    def class_name(self, otherwise: str) -> str:
        """A member must have the name of its file."""
        return self.path.resolve().stem if self.package else otherwise

    def write(self, written: Written) -> str:
        """Gives the model's full name."""
        if not self.package:
            files.write_atomically(self.path, written.text)
            return written.model
        text = f"within {self.package};\n" + re.sub(r"(?m)^within\s*;\n?", "", written.text, count=1).rstrip() + "\n"
        order = self.new_order()
        files.write_atomically(self.path, text + _seal(text))
        if order:
            files.write_atomically(*order)
        return f"{self.package}.{written.model}"

    def new_order(self) -> tuple[Path, bytes] | None:
        """The package.order with this member added, where there is one that lacks it."""
        path, name = self.path.resolve().with_name("package.order"), self.class_name("")
        if not self.package or not path.is_file():
            return None
        data = files.read_bytes(path)
        if name in glance(data).split():
            return None
        newline = b"\r\n" if b"\r\n" in data else b"\n"
        data = glance(data).encode() if b"\0" in data else data
        return path, data + newline * (data[-1:] not in (b"", b"\n")) + name.encode() + newline


def destination_for(study: Study, path: Path) -> Destination:
    """Refuses a path at which something would be lost, so ask before the work."""
    files.require_suffix(path, ".mo")
    files.require_writable(path)
    exists = path.exists()
    is_ours = exists and _is_export(path)
    given = [study.request.path] if study.request and study.request.path else []
    if exists:
        files.require_writable(path, filter(Path.is_file, given) if is_ours else study.sources)
    destination = Destination(path, plugins.language().enclosing_package(path))
    member = f"{destination.package}.{destination.class_name('')}"
    if destination.package and exists and (not is_ours or f"{study.model.name}.".startswith(f"{member}.")):
        raise InputError(
            f"this is a source of the package {destination.package}", file=str(path), remedy="Choose another name."
        )
    if order := destination.new_order():
        files.require_writable(order[0])
    return destination


def _seal(text: str) -> str:
    return f"{_SEAL}{hashlib.sha256(text.encode(errors='replace')).hexdigest()[:16]}\n"


def _is_export(path: Path) -> bool:
    try:
        text = glance(files.read_bytes(path))
    except InputError:
        return False
    body, sealed, _ = text.rpartition(_SEAL)
    if sealed:
        return text == body + _seal(body)
    head = _HEAD.match(text)
    return not (head and head["within"]) and bool(_SIGNS.search(text))
