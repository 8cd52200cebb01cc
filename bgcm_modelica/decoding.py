"""Text from bytes, as people save it.

A byte-order mark and valid UTF-8 speak for themselves. A code page does not, so a model's source is read in the one
that the user names, or as Windows-1252 with a note, and is refused where that gives no Western text.
"""

from __future__ import annotations

import codecs
import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from dataclasses import dataclass, field

from bgcm_modelica.errors import InputError, listing

# UTF-32's marks start with UTF-16's, so they come first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CODE_PAGES = {
    "cp1251": "Cyrillic",
    "cp932": "Japanese",
    "gbk": "Chinese",
    "cp949": "Korean",
    "cp1253": "Greek",
    "cp1250": "Central European",
    "cp1252": "Western",
}
_HIGH_BYTES = re.compile(rb"[\x80-\xff]+")
_SIGNS = frozenset("°²³·µ±×§«»„“”‘’–—…€\xa0".encode("cp1252"))
# Latin, Greek and Cyrillic. Other pairs, such as ß before a closing quote, are valid UTF-8 by chance.
_UTF8_PAIR_STARTS = b"\xc2\xc3\xc4\xc5\xce\xcf\xd0\xd1"
_ASCII = bytes(range(32, 127)).replace(b"~", b"")


@dataclass(frozen=True)
class Decoding:
    """The user's choice while one model is loaded, and the files for which there was none."""

    encoding: str | None
    guessed: dict[str, None] = field(default_factory=dict)

    def assumptions(self) -> tuple[str, ...]:
        sentence = (
            f"What is not UTF-8 was read as Windows-1252 (--encoding names another) in {listing(self.guessed, 3)}."
        )
        return (sentence,) if self.guessed else ()


_current: ContextVar[Decoding | None] = ContextVar("decoding", default=None)


@contextmanager
def decoding_sources(encoding: str | None) -> Iterator[Decoding]:
    """Inside, every reader's ``decode`` follows the user's choice, and does not guess in silence."""
    decoding = Decoding(_codec(encoding) if encoding else None)
    token = _current.set(decoding)
    try:
        yield decoding
    finally:
        _current.reset(token)


def decode(data: bytes, file: str = "", declared: str | None = None) -> str:
    """The text, whose lines end in ``\\n``. ``declared`` is the encoding that its library states."""
    text, decoding = _self_evident(data, file), _current.get()
    if text is None and (encoding := _chosen(declared, file)):
        text = _in_code_page(data, encoding, file)
    elif text is None:
        if decoding:
            _require_western(data, file)
            decoding.guessed[file] = None
        try:
            text = _western(data, "strict")
        except UnicodeDecodeError:
            raise _no_text(file) from None
    return _with_newlines(text)


def glance(data: bytes, declared: str | None = None) -> str:
    """What ``decode`` gives, or else a best guess, for a file that may turn out not to matter."""
    text = _self_evident(data, "")
    if text is None:
        with suppress(InputError):
            text = _in_code_page(data, encoding, "") if (encoding := _chosen(declared, "")) else None
    return _with_newlines(_western(data, "replace") if text is None else text)


def marked_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    # UTF-16 without a mark: mostly ASCII, so every other byte is zero.
    even, odd = data[0:200:2], data[1:200:2]
    for zeros, others, encoding in ((odd, even, "utf-16-le"), (even, odd, "utf-16-be")):
        if zeros.count(0) > len(zeros) / 2 and others.count(0) < len(others) / 4:
            return encoding
    return None


def _self_evident(data: bytes, file: str) -> str | None:
    """None for text in a code page."""
    marked = marked_encoding(data)
    try:
        text = data.decode(marked or "utf-8")
    except UnicodeDecodeError:
        if marked in (None, "utf-8-sig") and b"\0" not in data:
            return None
        raise _no_text(file) from None
    if "\0" in text:
        raise _no_text(file)
    return text


def _chosen(declared: str | None, file: str) -> str | None:
    decoding = _current.get()
    return _codec(declared, file) if declared else decoding.encoding if decoding else None


def _codec(name: str, file: str = "") -> str:
    with suppress(LookupError, ValueError):
        codec = codecs.lookup(name).name
        if codec.startswith("utf") or ("escape" not in codec and _ASCII.decode(codec) == _ASCII.decode()):
            return codec
    raise InputError(f"there is no encoding {name!r}", file=file, remedy="Name one such as cp1251, shift_jis or gbk.")


def _in_code_page(data: bytes, encoding: str, file: str) -> str:
    is_single_byte = len(bytes(range(0xC0, 0x100)).decode(encoding, "ignore")) > 56
    lines = []
    for number, line in enumerate(data.removeprefix(codecs.BOM_UTF8).splitlines(keepends=True), 1):
        # Two editors may have saved the file. A line of two-byte characters is too often valid UTF-8 by chance.
        for codec in ("utf-8", encoding) if is_single_byte or line.isascii() else (encoding, "utf-8"):
            with suppress(UnicodeError):
                lines.append(line.decode(codec))
                break
        else:
            raise InputError(f"this line is not in {encoding}", file=file, line=number, remedy=_readings(line))
    return "".join(lines)


def _western(data: bytes, errors: str) -> str:
    """Windows-1252, but for what another editor added in UTF-8."""
    parts = re.split(rb"([\x80-\xff]+)", data.removeprefix(codecs.BOM_UTF8))
    return "".join(part.decode("utf-8" if _is_utf8(part) else "cp1252", errors) for part in parts)


def _is_utf8(run: bytes) -> bool:
    return (len(run) != 2 or run[0] in _UTF8_PAIR_STARTS) and run.decode(errors="ignore").encode() == run


def _require_western(data: bytes, file: str) -> None:
    """Western words have few accents in a row. In Japanese and Chinese, a character may end in a backslash's byte."""
    for run in _HIGH_BYTES.finditer(data):
        odd = set(run[0]) - _SIGNS
        is_foreign = len(odd) > (1 if len(run[0]) > 3 else 2) or (odd and data.startswith(b"\\", run.end()))
        if (is_foreign or "\ufffd" in run[0].decode("cp1252", "replace")) and not _is_utf8(run[0]):
            start = data.rfind(b"\n", 0, run.start()) + 1
            raise InputError(
                "the file is not in UTF-8, and does not say which encoding it has",
                file=file,
                line=data.count(b"\n", 0, start) + 1,
                remedy=_readings(data[start : run.end() + 200].splitlines()[0]),
            )


def _readings(line: bytes) -> str:
    """The remedy: the line's foreign words in each common code page that can read them."""
    remedy = ["Save it as UTF-8, or name its encoding. The line reads, with"]
    for encoding, script in _CODE_PAGES.items():
        with suppress(UnicodeError):
            if words := re.search(r"[^\x00-\x7f](?:[^\"]{0,40}[^\x00-\x7f])?", line.decode(encoding)):
                remedy.append(f"  --encoding {encoding} ({script}): {words[0]}")
    return "\n".join(remedy) if len(remedy) > 1 else "Save it as UTF-8, or name its encoding with --encoding."


def _with_newlines(text: str) -> str:
    return text.replace("\r\n", "\n").replace("\r", "\n") if "\r" in text else text


def _no_text(file: str) -> InputError:
    return InputError(
        "this is not text in UTF-8, UTF-16 or Windows-1252",
        file=file,
        remedy="Unpack it if it is compressed, or save it as UTF-8.",
    )
