"""Get a table's bytes out of a path, a stream or an archive, within the size limits and in memory."""

import bz2
import gzip
import io
import lzma
import os
import re
import struct
import tarfile
import zipfile
import zlib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path, PurePosixPath
from typing import IO, Any

from sss_core import limits
from sss_core.errors import FileError, LimitError, SufficientError, quote_names
from sss_core.notes import Note


@dataclass(frozen=True)
class LocalBytes:
    """Bytes that are not an upload, and so are spared an upload's smaller limit on size."""

    content: bytes


Source = str | os.PathLike[str] | bytes | IO[Any] | LocalBytes
"""Anything that a table can be read from: a path, bytes or an open stream."""

_STREAMS: dict[bytes, Any] = {b"\x1f\x8b": gzip.open, b"BZh[1-9]1AY": bz2.open, b"\xfd7zXZ": lzma.open}
"""The openers of gzip, bzip2 and xz, by a pattern for the file's first bytes, such as ``BZh91AY``."""
_DAMAGE = (
    OSError,
    EOFError,
    zlib.error,
    lzma.LZMAError,
    zipfile.BadZipFile,
    tarfile.TarError,
    RuntimeError,
    ValueError,
    OverflowError,
    struct.error,
)
"""The exceptions that the unpacking libraries raise on a damaged file."""
_NOT_TABLES = {".md", ".pdf", ".names", ".doc", ".docx", ".png", ".jpg", ".html"}
"""The suffixes of documents and pictures that often accompany a table in an archive."""
_CHUNK = 2**24
"""The bytes read at a time, set by judgement so that an oversized stream stops soon after the limit."""


def too_large(subject: str, limit: int) -> LimitError:
    """Return the error that ``subject``, such as "The file", is larger than ``limit`` bytes."""
    return LimitError(
        f"{subject} is larger than the limit of {limit // 2**20:,} MB. "
        "Use a random part of the rows, or fewer columns: a pilot rarely needs more."
    )


def read_bytes(source: Source) -> tuple[bytes, str]:
    """Return the source's content, and its file name, which is empty if it has none.

    Bytes and streams count as uploads, and have a smaller limit on size than a path. ``LocalBytes`` have
    none.
    """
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
    if isinstance(source, LocalBytes):
        return source.content, ""
    uploaded = source if isinstance(source, bytes) else source.read(limits.FILE_BYTES + 1)
    if len(uploaded) > limits.FILE_BYTES:
        raise too_large("The file", limits.FILE_BYTES)
    name = Path(str(getattr(source, "name", ""))).name
    return uploaded.encode() if isinstance(uploaded, str) else uploaded, name


def _chunks(stream: IO[bytes]) -> Iterator[bytes]:
    """Yield a stream's bytes in pieces, and raise ``LimitError`` once they pass ``limits.UNPACKED_BYTES``."""
    size = 0
    while chunk := stream.read(_CHUNK):
        size += len(chunk)
        if size > limits.UNPACKED_BYTES:
            raise too_large("The unpacked file", limits.UNPACKED_BYTES)
        yield chunk


@contextmanager
def reporting_damage() -> Iterator[None]:
    """Turn the exceptions that a damaged file raises inside the block into a ``FileError`` with a remedy."""
    try:
        yield
    except SufficientError:
        raise
    except _DAMAGE as error:
        raise FileError(f"The file is damaged or cut short ({error}). Save or download it again.") from error


def _decompressed(content: bytes, notes: list[Note]) -> bytes:
    """Return the content decompressed if it is gzip, bzip2 or xz, and otherwise unchanged."""
    for magic, opener in _STREAMS.items():
        if re.match(magic, content):
            # A stream does not declare its size, so it is measured first and kept only if it fits.
            for _ in _chunks(opener(io.BytesIO(content))):
                pass
            notes.append(Note("unpacked", "The file was compressed, and was unpacked."))
            return opener(io.BytesIO(content)).read()
    return content


def _is_tar(content: bytes) -> bool:
    """Return whether the content has tar's signature at byte 257, and a NUL before it to rule out text."""
    return content[257:262] == b"ustar" and b"\0" in content[:257]


def _is_archive(content: bytes) -> bool:
    """Return whether the content is a tar file, or a zip file that is not a workbook."""
    return _is_tar(content) or (content.startswith(b"PK\x03\x04") and not _checked_workbook(content))


def unpack(content: bytes, notes: list[Note]) -> bytes:
    """Return the one table inside a compressed file or an archive, or the content itself if it is neither."""
    with reporting_damage():
        content = _decompressed(content, notes)
        if _is_archive(content):
            content = _decompressed((_from_tar if _is_tar(content) else _from_zip)(content, notes), notes)
            if _is_archive(content):
                raise FileError("The archive holds another archive. Unpack it and use the table inside.")
    return content


def _checked_workbook(content: bytes) -> bool:
    """Return whether a zip is an xlsx or ods workbook. Any that unpacks too large raises ``LimitError``."""
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        if sum(member.file_size for member in archive.infolist()) > limits.UNPACKED_BYTES:
            raise too_large("The unpacked file", limits.UNPACKED_BYTES)
        return any(name.startswith("xl/") or name == "content.xml" for name in archive.namelist())


def _only_table(files: Iterable[str], notes: list[Note]) -> str:
    """Return the name of the one file in an archive that may be a table, or raise ``FileError``."""

    def is_table(name: str) -> bool:
        path = PurePosixPath(name.lower())
        hidden = path.name.startswith((".", "readme", "license")) or "__macosx" in path.parts
        return not (hidden or path.suffix in _NOT_TABLES)

    names = list(filter(is_table, files))
    if len(names) != 1:
        contents = f"several files ({quote_names(names)})" if names else "no table"
        raise FileError(f"The archive holds {contents}. Unpack it and use the one table you mean.")
    notes.append(Note("unpacked", f"Read '{names[0]}' from the archive."))
    return names[0]


def _from_zip(content: bytes, notes: list[Note]) -> bytes:
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        member = archive.getinfo(
            _only_table((name for name in archive.namelist() if name[-1:] != "/"), notes)
        )
        if member.flag_bits & 1:  # The lowest bit marks an encrypted member.
            raise FileError("The archive needs a password. Unpack it and use the table inside.")
        return archive.read(member)


def _from_tar(content: bytes, notes: list[Note]) -> bytes:
    with tarfile.open(fileobj=io.BytesIO(content), mode="r:", errors="replace") as archive:
        member = archive.extractfile(_only_table((entry.name for entry in archive if entry.isfile()), notes))
        return b"".join(_chunks(member)) if member else b""
