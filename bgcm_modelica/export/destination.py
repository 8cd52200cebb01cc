"""Where a Modelica file is written: beside other files, or as a member of a package folder.

A file that was loaded with the model, or a member of a package, is replaced only on proof that it is our export: a
checksum at its end, which also tells when someone has made it their own by editing it.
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
from bgcm_modelica.study.sources import loaded_files
from bgcm_modelica.study.study import Study

_SEAL = "// Written by bgcm, which may replace this file as long as it is not edited: "
_HEAD = re.compile(r"(?:\s++|//[^\n]*+|/\*.*?\*/)*+(?P<within>within\s+[^\s;])?", re.DOTALL)
_LAST_CLASS = re.compile(r"\bend (\S+);\s*\Z")
# An export without a checksum: how its description ends, how a report begins, or how either declares a component's
# variable. A person may write the same, so this counts only for a file that merely lies among the sources.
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
    among_sources: bool = False
    """Whether the model is made of several files, so that the next run may load this one too."""

    def class_name(self, otherwise: str) -> str:
        """A member must have the name of its file."""
        return self.path.resolve().stem if self.package else otherwise

    def write(self, written: Written) -> str:
        """Gives the model's full name."""
        if not self.package:
            files.write_atomically(self.path, written.text + _seal(written.text) * self.among_sources)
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
    if path.exists():
        _require_replaceable(study, path)
    destination = Destination(path, plugins.language().enclosing_package(path), bool(study.model.origin.sources))
    if order := destination.new_order():
        files.require_writable(order[0])
    return destination


def _require_replaceable(study: Study, path: Path) -> None:
    text = _text_of(path)
    body, has_seal, _ = text.rpartition(_SEAL)
    is_proved = bool(has_seal) and text == body + _seal(body)
    is_ours = is_proved or (not has_seal and _looks_exported(text))
    if not is_ours:
        files.require_writable(path, study.sources)
    package = plugins.language().enclosing_package(path)
    last = _LAST_CLASS.search(body)
    own_class = ".".join(filter(None, (package, last and last[1])))
    is_analysed = f"{study.model.name}.".startswith(f"{own_class}.")
    if is_analysed or not is_proved:
        files.require_writable(path, loaded_files(study.model, study.request))
    if study.request:
        files.require_writable(path, filter(Path.is_file, filter(None, (study.request.path, *study.request.libraries))))
    if package and (not is_ours or (is_proved and is_analysed)):
        raise InputError(f"this is a source of the package {package}", file=str(path), remedy="Choose another name.")


def _seal(text: str) -> str:
    return f"{_SEAL}{hashlib.sha256(text.encode(errors='replace')).hexdigest()[:16]}\n"


def _text_of(path: Path) -> str:
    try:
        return glance(files.read_bytes(path))
    except InputError:
        return ""


def _looks_exported(text: str) -> bool:
    """And is no member of a package."""
    head = _HEAD.match(text)
    return not (head and head["within"]) and bool(_SIGNS.search(text))
