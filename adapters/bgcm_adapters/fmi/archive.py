"""The files of an FMU, in an archive that nobody vouches for or in a folder."""

from __future__ import annotations

import re
import shutil
import tempfile
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from bgcm_adapters.safe_xml import MAX_BYTES, root_name
from bgcm_modelica.errors import InputError
from bgcm_modelica.files import read_bytes, read_head

DESCRIPTION = "modelDescription.xml"
MAX_UNPACKED_BYTES = 8 << 30
MAX_UNPACKED_FILES = 100_000

_SIGNATURES = (b"PK\x03\x04", b"PK\x05\x06")
_HEAD_BYTES = 1 << 16  # a licence may stand before the root element
# zipfile reports damage with all of these.
_DAMAGE = (zipfile.BadZipFile, zlib.error, EOFError, ValueError, OverflowError, NotImplementedError, OSError)
# Parent folders, drives, streams and the devices of Windows.
_UNSAFE_PART = re.compile(r"[. ]+|.*:.*|(con|prn|aux|nul|com\d|lpt\d)(\..*)?", re.IGNORECASE | re.DOTALL)


def is_fmu(path: Path) -> bool:
    if path.is_dir():
        return (path / DESCRIPTION).is_file()
    if not path.is_file():
        return False
    if _is_archive(path):
        return True
    head = read_head(path, _HEAD_BYTES)
    if root_name(head) == "fmiModelDescription":
        return True
    # The name decides only which error is given for content that no reader takes.
    is_no_text = not head or "\0" in head or head.startswith("version https://git-lfs")
    return is_no_text and path.suffix.lower() == ".fmu"


def read_description(path: Path) -> tuple[bytes, str]:
    """The description's bytes, and its name for messages. Nothing is extracted."""
    if path.is_dir():
        path = path / DESCRIPTION
    elif _is_archive(path) or root_name(read_head(path, _HEAD_BYTES)) == "":
        with _opened(path) as archive:
            member = _description_member(archive, path)
            if member.file_size > MAX_BYTES:
                raise InputError(
                    f"its {DESCRIPTION} is larger than the limit of {MAX_BYTES >> 20:,} MB", file=str(path)
                )
            _check_packing(member, path)
            with archive.open(member) as stream:
                # The size bounds the inflation too; where the header understates it, the checksum fails.
                return stream.read(member.file_size + 1), str(path / DESCRIPTION)
    return read_bytes(path, MAX_BYTES), str(path)


@contextmanager
def unpacked(path: Path, platform: str) -> Iterator[Path]:
    """A folder with the FMU's resources and its binaries for a platform. An archive's is removed after."""
    if path.is_dir() or not _is_archive(path):
        yield path if path.is_dir() else path.parent
        return
    with tempfile.TemporaryDirectory(prefix="bgcm-fmu-", ignore_cleanup_errors=True) as folder:
        with _opened(path) as archive:
            for parts, member in _needed_members(archive, path, platform):
                target = Path(folder, *parts)
                with archive.open(member) as source:
                    try:
                        target.parent.mkdir(parents=True, exist_ok=True)
                        with target.open("xb") as copy:  # links become plain files, which lead nowhere
                            shutil.copyfileobj(source, copy)
                        target.chmod(0o700)  # some FMUs start a program of their own
                    except OSError as error:
                        message = f"cannot unpack {member.filename!r}: {error.strerror}"
                        raise InputError(message, file=str(path)) from None
        yield Path(folder)


def _is_archive(path: Path) -> bool:
    try:
        with path.open("rb") as stream:
            return stream.read(4) in _SIGNATURES
    except OSError:
        return False


@contextmanager
def _opened(path: Path) -> Iterator[zipfile.ZipFile]:
    try:
        with zipfile.ZipFile(path) as archive:
            yield archive
    except _DAMAGE as error:
        raise InputError(
            f"the archive is truncated or damaged ({str(error)[:200] or 'its data ends early'})",
            remedy="Copy, download or export the FMU again.",
            file=str(path),
        ) from None


def _parts(member: zipfile.ZipInfo) -> list[str]:
    return [part for part in member.filename.replace("\\", "/").split("/") if part not in ("", ".")]


def _description_member(archive: zipfile.ZipFile, path: Path) -> zipfile.ZipInfo:
    """At the top, or else one folder down, as when someone zips an unpacked FMU's folder."""
    named = [m for m in archive.infolist() if [p.lower() for p in _parts(m)[-1:]] == [DESCRIPTION.lower()]]
    for depth in (1, 2):
        found = [member for member in named if len(_parts(member)) == depth]
        if len(found) == 1:
            return found[0]
        if found:
            raise InputError(
                f"the archive holds {len(found):,} files named {DESCRIPTION}",
                remedy="Unpack it, and give the one that you mean.",
                file=str(path),
            )
    raise InputError(
        f"the archive holds no {DESCRIPTION}, so it is not an FMU",
        remedy="If it holds FMUs or Modelica files, unpack it and give one of those.",
        file=str(path),
    )


def _check_packing(member: zipfile.ZipInfo, path: Path) -> None:
    if member.flag_bits & 1:
        cause = "is encrypted"
    elif member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
        cause = "is not compressed by deflate, as FMI requires"  # zipfile can't bound the other methods
    else:
        return
    raise InputError(f"{member.filename!r} {cause}", remedy="Unpack it, and give the folder.", file=str(path))


def _needed_members(archive: zipfile.ZipFile, path: Path, platform: str) -> list[tuple[list[str], zipfile.ZipInfo]]:
    top = _parts(_description_member(archive, path))[:-1]
    needed = []
    for member in archive.infolist():
        parts = _parts(member)
        if parts[: len(top)] != top or member.filename.endswith(("/", "\\")):
            continue
        parts = parts[len(top) :]
        if parts[:1] == ["resources"] or parts[:2] == ["binaries", platform] or parts == [DESCRIPTION]:
            if any(_UNSAFE_PART.fullmatch(part) for part in parts):
                raise InputError(f"the archive holds an unsafe path, {member.filename!r}", file=str(path))
            _check_packing(member, path)
            needed.append((parts, member))
    if len(needed) > MAX_UNPACKED_FILES or sum(m.file_size for _, m in needed) > MAX_UNPACKED_BYTES:
        raise InputError(
            f"it unpacks to more than the limit of {MAX_UNPACKED_BYTES >> 30} GB or {MAX_UNPACKED_FILES:,} files",
            remedy="If you trust it, unpack it and give the folder.",
            file=str(path),
        )
    return needed
