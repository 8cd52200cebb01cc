"""A file or a package folder of Modelica source, and a clean copy of it for compilers that need one."""

from __future__ import annotations

import codecs
import os
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from operator import attrgetter
from pathlib import Path

from bgcm_adapters.modelica.folders import declared_encoding
from bgcm_adapters.modelica.parsing import scanning
from bgcm_modelica.decoding import decode, glance
from bgcm_modelica.errors import InputError
from bgcm_modelica.files import read_bytes

PACKAGE_FILE = "package.mo"


@dataclass(frozen=True)
class Unit:
    path: Path
    """Absolute: a file, or a folder that holds a package.mo."""
    installed: bool = False
    """Found on the library path, and not named or placed beside the source by the user."""
    named: bool = False
    """Given as ``--library``, so that no other version may take its place."""

    @cached_property
    def main_file(self) -> Path:
        return self.path / PACKAGE_FILE if self.path.is_dir() else self.path

    @cached_property
    def text(self) -> str:
        return glance(read_bytes(self.main_file), self.encoding)

    @cached_property
    def encoding(self) -> str | None:
        return declared_encoding(self.main_file)

    @cached_property
    def label(self) -> tuple[str, str]:
        """The name and the version that its file or folder is called by, as in ``Modelica 4.1.0``."""
        name, _, version = self.path.name.removesuffix(".mo").partition(" ")
        return name, version

    @cached_property
    def version(self) -> str:
        return scanning.own_version(self.text, self.code) or (self.label[1] if self.installed else "")

    @cached_property
    def code(self) -> str:
        return scanning.code_of(self.text)

    @cached_property
    def within(self) -> tuple[str, ...]:
        return scanning.within(self.code)

    @cached_property
    def names(self) -> tuple[str, ...]:
        """The classes at the top of its main file."""
        return tuple(span.parts[0] for span in scanning.classes(self.code) if len(span.parts) == 1)

    def files(self) -> list[Path]:
        """Every file that a compiler reads, in a fixed order."""
        if not self.path.is_dir():
            return [self.path]
        found, pending, seen = [], [self.path], set()
        for folder in pending:
            with suppress(OSError), os.scandir(folder) as listed:
                # A link may lead to a folder again. Some file systems do not number theirs.
                status = folder.stat()
                if (identity := (status.st_dev, status.st_ino or folder.resolve())) in seen:
                    continue
                seen.add(identity)
                for entry in sorted(listed, key=attrgetter("name")):
                    if entry.name.endswith(".mo") or entry.name in ("package.order", "package.encoding"):
                        found += [folder / entry.name] if entry.is_file() else []
                    elif is_package(folder / entry.name):
                        pending.append(folder / entry.name)
        return found

    def members(self) -> list[Path]:
        """Its files, without those that lie in a user's package and are not loaded with it."""
        if self.installed or not self.path.is_dir():
            return list(self.contents)
        return [file for file, data in self.contents.items() if self._belongs(file, data)]

    @cached_property
    def contents(self) -> dict[Path, bytes]:
        """Of every file that a compiler reads, as it was when first asked for."""
        return {file: read_bytes(file) for file in self.files()}

    def check_encoding(self, file: Path, data: bytes) -> None:
        """Refuse or note a file whose code page is not known, as reading it would. A compiler may get it from cache."""
        if not data.isascii() and file.suffix == ".mo" and (file == self.path or self._belongs(file, data)):
            decode(data, str(file), self.encoding)

    def clean_path(self, folder: Path, respell: Callable[[str], str] | None = None) -> Path:
        """Its own path, or that of a copy in ``folder`` where a compiler would stumble over the original.

        The copy is in UTF-8 and under the name of its class. It leaves out files that lie in a package
        without belonging to it, such as exports. ``respell`` gives the text that the compiler should see of a file.
        Without it, the resources are linked too, since OpenModelica may read them.
        """
        contents = self.contents
        if self.path.is_dir():
            named = not self.names or self.path.name.split(" ")[0] == self.names[0]
            copy = folder / (self.path.name if named else scanning.unquoted(self.names[0]).replace("/", "_"))
            kept = {file: data for file, data in contents.items() if self._belongs(file, data)}
        else:
            named = self.path.suffix == ".mo" and self.path.name != PACKAGE_FILE
            copy = folder / (self.path.name if named else "source.mo")
            kept = contents
        texts = {file: decode(data, str(file), self.encoding) for file, data in kept.items()} if respell else {}
        changed = {f: new for f, old in texts.items() if respell and f.suffix == ".mo" and (new := respell(old)) != old}
        if named and not changed and len(kept) == len(contents) and all(map(_is_plain_utf8, kept.values())):
            return self.path
        for file, data in kept.items():
            if file.name != "package.encoding":
                target = copy / file.relative_to(self.path)
                target.parent.mkdir(parents=True, exist_ok=True)
                target.write_bytes((changed.get(file) or decode(data, str(file), self.encoding)).encode())
        if not respell and any(b"modelica://" in data.lower() for data in kept.values()):
            for home in {file.parent for file in kept}:
                _link_resources(home, copy / home.relative_to(self.path) if self.path.is_dir() else folder)
        return copy

    def _belongs(self, file: Path, data: bytes) -> bool:
        if file.suffix != ".mo" or file.name == PACKAGE_FILE:
            return True
        if file.name.startswith("."):
            return False
        if data.startswith(b"within ") and f"end {file.stem}".encode() in data[-300:]:
            return data[7:8] != b";"
        try:
            code = scanning.code_of(glance(data, self.encoding))
        except InputError:
            return False
        spans = scanning.classes(code)
        return bool(scanning.within(code) and spans and spans[0].parts[0] == file.stem)


def with_original_paths(text: str, originals: Mapping[Path, Path]) -> str:
    """A compiler's output, in whose strings the paths into copies lead to the originals again."""
    for copy, original in originals.items():
        if copy != original:
            old, new = (copy, original) if original.is_dir() else (copy.parent, original.parent)
            spelled = new.as_posix().replace("\\", "\\\\").replace('"', '\\"')
            text = text.replace(copy.as_posix(), f"{spelled}/{original.name}") if old != copy else text
            text = text.replace(f"{old.as_posix()}/", f"{spelled}/").replace(f'{old.as_posix()}"', f'{spelled}"')
    return text


def _link_resources(home: Path, copy: Path) -> None:
    for entry in entries(home):
        if entry.suffix != ".mo" and not entry.name.startswith("package.") and not is_package(entry):
            with suppress(OSError):  # Windows allows links only to some accounts
                (copy / entry.name).symlink_to(entry, entry.is_dir())


def is_package(path: Path) -> bool:
    try:
        return (path / PACKAGE_FILE).is_file()
    except OSError:
        return False


def entries(folder: Path) -> list[Path]:
    try:
        return sorted(folder.iterdir())
    except OSError:
        return []


def _is_plain_utf8(data: bytes) -> bool:
    try:
        data.decode()
    except UnicodeDecodeError:
        return False
    lone_returns = data.count(b"\r") > data.count(b"\r\n")
    return not (data.startswith(codecs.BOM_UTF8) or b"\0" in data or lone_returns)
