"""Whether a new file in a package's folder can be a member of that package."""

from __future__ import annotations

from pathlib import Path

from bgcm_adapters.modelica.parsing import scanning
from bgcm_adapters.modelica.source_files import PACKAGE_FILE, Unit, is_package
from bgcm_adapters.modelica.writing.names import plain
from bgcm_modelica.errors import InputError


def enclosing_package(path: Path) -> str:
    """See ``plugins.Language.enclosing_package``."""
    target = path.resolve()
    if target.name.lower() == PACKAGE_FILE:
        raise InputError("this name is that of a package's own file", file=str(path), remedy="Choose another name.")
    if not is_package(target.parent) or not (package := Unit(target.parent)).names:
        return ""
    parts = (*package.within, package.names[0])
    name, full_name = target.stem, ".".join(parts)
    if target.name != f"{plain(name)}.mo":
        raise InputError(
            f"a file in the package {full_name} must be named for its class, and {name!r} cannot name one",
            file=str(path),
            remedy=f"Use a name such as {plain(name)}.mo, or another folder.",
        )
    if name in _visible_names(target, len(parts)) | {parts[0], "Modelica"}:
        raise InputError(
            f"{name} already means something in the package {full_name}, and the new class would hide it",
            file=str(path),
            remedy="Choose another name.",
        )
    return full_name


def _visible_names(target: Path, depth: int) -> set[str]:
    """The members of the enclosing packages, and the libraries that they use."""
    names = set()
    for folder in filter(is_package, target.parents[:depth]):
        unit = Unit(folder)
        names |= {span.parts[1] for span in scanning.classes(unit.code) if len(span.parts) == 2}
        names |= scanning.used_versions(unit.text).keys()
        names |= {e.stem for e in folder.iterdir() if e != target and (e.suffix == ".mo" or is_package(e))}
    return names
