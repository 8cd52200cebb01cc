"""Reading text as people save it, and writing files so that no partial one is ever left."""

from __future__ import annotations

import codecs
import os
import secrets
import shutil
from collections.abc import Iterable
from pathlib import Path

from bgcm_modelica.errors import InputError

MAX_FILE_BYTES = 1 << 30

# UTF-32's marks start with UTF-16's, so they come first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_bytes(path: Path, limit: int = MAX_FILE_BYTES) -> bytes:
    try:
        with path.open("rb") as stream:
            too_large = os.fstat(stream.fileno()).st_size > limit
            data = b"" if too_large else stream.read(limit + 1)
    except OSError as error:
        raise InputError(f"cannot read the file: {error.strerror}", file=str(path)) from None
    if too_large or len(data) > limit:
        raise InputError(f"the file is larger than the limit of {limit >> 20:,} MB", file=str(path))
    return data


def read_head(path: Path, size: int = 4096) -> str:
    """The start of a file, decoded leniently, to tell its format. Empty for a folder."""
    try:
        with path.open("rb") as stream:
            data = stream.read(size)
    except OSError:
        return ""
    return data.decode(_marked_encoding(data) or "utf-8", errors="replace")


def read_text(path: Path) -> str:
    return decode(read_bytes(path), str(path))


def decode(data: bytes, file: str = "") -> str:
    """Text from UTF-8, UTF-16 or Windows-1252, with or without a byte-order mark; lines end in ``\\n``."""
    marked = _marked_encoding(data)
    for encoding in (marked,) if marked else ("utf-8", "cp1252"):
        try:
            text = data.decode(encoding)
        except UnicodeDecodeError:
            continue
        if "\0" not in text:
            return text.replace("\r\n", "\n").replace("\r", "\n") if "\r" in text else text
    raise InputError(
        "this is not text in UTF-8, UTF-16 or Windows-1252",
        file=file,
        remedy="Unpack it if it is compressed, or save it as UTF-8.",
    )


def _marked_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    # UTF-16 without a mark: mostly ASCII, so every other byte is zero.
    even, odd = data[0:200:2], data[1:200:2]
    for zeros, others, encoding in ((odd, even, "utf-16-le"), (even, odd, "utf-16-be")):
        if zeros.count(0) > len(zeros) / 2 and others.count(0) < len(others) / 4:
            return encoding
    return None


def require_suffix(path: Path, suffix: str) -> None:
    """So that an output is never written over a file of another kind."""
    if path.suffix.lower() != suffix:
        raise InputError(
            f"the output's name must end in {suffix}", file=str(path), remedy=f"Use a name such as out{suffix}."
        )


def write_atomically(path: Path, content: str | bytes, *, sources: Iterable[Path] = ()) -> None:
    """Write the whole file or nothing, and never over one of ``sources``."""
    try:
        if path.exists() and any(source.exists() and path.samefile(source) for source in sources):
            raise InputError("this is a source of the model", file=str(path), remedy="Choose another name.")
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
