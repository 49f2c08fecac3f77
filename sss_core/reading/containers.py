"""Get a table's bytes out of a path, a stream or an archive, within the size limits and in memory."""

import bz2
import gzip
import io
import lzma
import os
import zipfile
import zlib
from collections.abc import Iterator
from pathlib import Path, PurePosixPath
from typing import IO, Any

from sss_core import limits
from sss_core.errors import FileError, LimitError, listing
from sss_core.notes import Note

Source = str | os.PathLike[str] | bytes | IO[Any]

_STREAMS: dict[bytes, Any] = {b"\x1f\x8b": gzip.open, b"BZh91AY": bz2.open, b"\xfd7zXZ": lzma.open}
_DAMAGE = (OSError, EOFError, zlib.error, lzma.LZMAError, zipfile.BadZipFile, NotImplementedError)
_NOT_TABLES = {".md", ".pdf", ".names", ".doc", ".docx", ".png", ".jpg", ".html"}
_CHUNK = 2**24


def too_large(what: str, limit: int) -> LimitError:
    return LimitError(
        f"{what} is larger than the limit of {limit // 2**20:,} MB. "
        "Use a random part of the rows, or fewer columns: a pilot rarely needs more."
    )


def read_bytes(source: Source) -> tuple[bytes, str]:
    """The content, and the file's name where it has one."""
    if isinstance(source, str | os.PathLike):
        path = Path(source).expanduser()
        try:
            if path.stat().st_size > limits.UNPACKED_BYTES:
                raise too_large(f"'{path.name}'", limits.UNPACKED_BYTES)
            with path.open("rb") as file:
                content = b"".join(_chunks(file))
        except OSError as error:
            raise FileError(
                f"'{source}' cannot be opened: {error.strerror}. Give the path of a table file."
            ) from error
        return content, path.name
    given = source if isinstance(source, bytes) else source.read(limits.FILE_BYTES + 1)
    if len(given) > limits.FILE_BYTES:
        raise too_large("The file", limits.FILE_BYTES)
    return given.encode() if isinstance(given, str) else given, Path(str(getattr(source, "name", ""))).name


def _chunks(stream: IO[bytes]) -> Iterator[bytes]:
    size = 0
    while chunk := stream.read(_CHUNK):
        size += len(chunk)
        if size > limits.UNPACKED_BYTES:
            raise too_large("The unpacked file", limits.UNPACKED_BYTES)
        yield chunk


def unpack(content: bytes, notes: list[Note]) -> bytes:
    """The one table inside an archive, or the content itself."""
    try:
        for magic, opener in _STREAMS.items():
            if content.startswith(magic):
                # A stream does not declare its size, so it is measured first and kept only if it fits.
                for _ in _chunks(opener(io.BytesIO(content))):
                    pass
                content = opener(io.BytesIO(content)).read()
                notes.append(Note("unpacked", "The file was compressed, and was unpacked."))
                break
        if content.startswith(b"PK\x03\x04") and not _checked_workbook(content):
            content = _only_member(content, notes)
            if content.startswith(b"PK\x03\x04") and not _checked_workbook(content):
                raise FileError("The archive holds another archive. Unpack it and use the table inside.")
    except _DAMAGE as error:
        raise FileError(f"The file is damaged or cut short ({error}). Save or download it again.") from error
    return content


def _checked_workbook(content: bytes) -> bool:
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        if sum(member.file_size for member in archive.infolist()) > limits.UNPACKED_BYTES:
            raise too_large("The unpacked file", limits.UNPACKED_BYTES)
        return any(name.startswith("xl/") or name == "content.xml" for name in archive.namelist())


def _only_member(content: bytes, notes: list[Note]) -> bytes:
    def is_table(member: zipfile.ZipInfo) -> bool:
        path = PurePosixPath(member.filename.lower())
        hidden = path.name.startswith((".", "readme", "license")) or "__macosx" in path.parts
        return not (member.is_dir() or hidden or path.suffix in _NOT_TABLES)

    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        members = [member for member in archive.infolist() if is_table(member)]
        if len(members) != 1:
            found = f"several files ({listing(m.filename for m in members)})" if members else "no table"
            raise FileError(f"The archive holds {found}. Unpack it and use the one table you mean.")
        if members[0].flag_bits & 1:
            raise FileError("The archive needs a password. Unpack it and use the table inside.")
        notes.append(Note("unpacked", f"Read '{members[0].filename}' from the archive."))
        return archive.read(members[0])
