"""Packages that are stored as folders: their encoding, and which class is meant in one."""

from __future__ import annotations

from pathlib import Path

from bgcm_adapters.modelica import limits
from bgcm_adapters.modelica.parsing import syntax as s
from bgcm_adapters.modelica.parsing.classes import parse
from bgcm_adapters.modelica.scalarizing.lookup import choose_model, class_tree
from bgcm_modelica import files
from bgcm_modelica.decoding import decode
from bgcm_modelica.errors import InputError


def declared_encoding(file: Path) -> str | None:
    """What the package.encoding of the file's library says, as OpenModelica reads it."""
    for folder in file.absolute().parents:
        if name := files.read_head(folder / "package.encoding", 100).strip():
            return name
        if not files.read_head(folder / "package.mo", 100):
            break
    return None


def read_source(path: Path) -> str:
    return decode(files.read_bytes(path), str(path), declared_encoding(path))


def model_in_folder(folder: Path, wanted: str | None) -> str:
    """The full name of the class ``wanted``, or of the package's one candidate."""
    with limits.deep_recursion(str(folder)):
        source = _parsed(folder / "package.mo")
        package = source.classes[0]
        name = f"{source.within}.{package.name}".lstrip(".")
        if wanted and (wanted == name or wanted.startswith(f"{name}.")):
            return wanted  # a large library is not parsed just to confirm it
        _add_files(package, folder, {folder.resolve()})
        try:
            return choose_model(class_tree(source), wanted).name
        except InputError as error:
            error.file, error.message = str(folder), error.message.replace("the file", "the package")
            raise


def _parsed(path: Path) -> s.Source:
    source = parse(read_source(path), str(path))
    if not source.classes:
        raise InputError("the file holds no Modelica class", file=str(path), remedy="Remove it, or complete it.")
    return source


def _add_files(package: s.Class, folder: Path, seen: set[Path]) -> None:
    for path in sorted(folder.glob("*")):
        if path.suffix == ".mo" and path.name != "package.mo" and path.is_file() and path.name[0] != ".":
            package.classes += _parsed(path).classes
        elif (path / "package.mo").is_file() and path.resolve() not in seen:
            seen.add(path.resolve())
            package.classes.append(_parsed(path / "package.mo").classes[0])
            _add_files(package.classes[-1], path, seen)
