"""Reading files, and writing them so that no partial one is left and no source is lost."""

from __future__ import annotations

import os
import secrets
import shutil
import stat
from collections.abc import Iterable
from pathlib import Path

from bgcm_modelica.decoding import decode as decode
from bgcm_modelica.decoding import marked_encoding
from bgcm_modelica.errors import InputError

MAX_FILE_BYTES = 1 << 30


def read_bytes(path: Path, limit: int = MAX_FILE_BYTES) -> bytes:
    try:
        with path.open("rb") as stream:
            size = os.fstat(stream.fileno()).st_size
            data = b"" if size > limit else stream.read(size + 1)
            if len(data) > size:  # a pipe or a device has no size
                data += stream.read(limit - size)
    except OSError as error:
        raise InputError(f"cannot read the file: {error.strerror}", file=str(path)) from None
    if max(size, len(data)) > limit:
        raise InputError(f"the file is larger than the limit of {limit >> 20:,} MB", file=str(path))
    return data


def read_head(path: Path, size: int = 4096) -> str:
    """The start of a file, decoded leniently, to tell its format. Empty for a folder."""
    try:
        with path.open("rb") as stream:
            data = stream.read(size)
    except OSError:
        return ""
    return data.decode(marked_encoding(data) or "utf-8", errors="replace")


def read_text(path: Path) -> str:
    return decode(read_bytes(path), str(path))


def require_suffix(path: Path, suffix: str) -> None:
    """So that an output is never written over a file of another kind."""
    if path.suffix.lower() != suffix:
        raise InputError(
            f"the output's name must end in {suffix}", file=str(path), remedy=f"Use a name such as out{suffix}."
        )


def require_writable(path: Path, sources: Iterable[Path] = ()) -> None:
    """Refuse an output that cannot or must not be written. A folder among ``sources`` stands for the files in it."""
    try:
        target = path.resolve()
        cause = _obstacle(target)
        if target.is_file() and any(_is_within(target, source) for source in sources):
            raise InputError("this is a source of the model", file=str(path), remedy="Choose another name.")
    except (OSError, RuntimeError) as error:  # the latter for a loop of links
        cause = getattr(error, "strerror", str(error))
    if cause:
        raise InputError(f"cannot write the file: {cause}", file=str(path), remedy="Choose another name or folder.")


def _obstacle(target: Path) -> str:
    if not target.parent.is_dir():
        return "its folder does not exist"
    if target.exists() and not target.is_file():
        return "it is a folder" if target.is_dir() else "it is not a regular file"
    if target.exists() and _is_read_only(target):
        return "it is read-only"
    # Windows gives a folder's read-only flag another meaning.
    return "its folder is read-only" if os.name != "nt" and _is_read_only(target.parent) else ""


def _is_read_only(path: Path) -> bool:
    """Root may write to anything, and a rename replaces even a read-only file, so the mode decides too."""
    return not (path.stat().st_mode & stat.S_IWUSR and os.access(path, os.W_OK))


def _is_within(target: Path, source: Path) -> bool:
    try:
        return target.is_relative_to(source.resolve()) if source.is_dir() else target.samefile(source)
    except (OSError, ValueError):
        return False


def write_atomically(path: Path, content: str | bytes, *, sources: Iterable[Path] = ()) -> None:
    """Write the whole file or nothing, and never where ``require_writable`` refuses."""
    require_writable(path, sources)
    try:
        target = path.resolve()  # write through a link, not over it
        draft = target.parent / f".bgcm-{secrets.token_hex(6)}.tmp"
        try:
            draft.write_bytes(content.encode(errors="replace") if isinstance(content, str) else content)
            if target.is_file():
                shutil.copymode(target, draft)
            draft.replace(target)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"cannot write the file: {error.strerror}", file=str(path)) from None
