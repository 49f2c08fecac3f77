"""Detect a text file's character encoding, and convert the file to UTF-8.

The thresholds in this file were set by judgement.
"""

import codecs
import re

import charset_normalizer

from sss_core.errors import FileError, SettingError
from sss_core.notes import Note, count, warning

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
"""The byte-order marks and their encodings. UTF-32 is first, as its mark can begin with UTF-16's."""
_CODE_PAGES = [
    *("cp1252", "cp1250", "cp1251", "cp1253", "cp1254", "cp1255", "cp1256"),
    *("gb18030", "cp932", "cp949", "big5", "koi8_r"),
]
"""The legacy encodings that a guess chooses among. The first, which is Western European, is the default."""
_SAMPLE = 2**16
"""The length of the start of a file that is examined for NUL bytes and control characters."""
_AS_CP1252 = "sufficient-cp1252"
"""The name under which ``_as_cp1252`` is registered as a handler of decoding errors."""

_CONTROL_SHARE = 0.02
"""A file with more than this share of control characters is binary, and not text."""
_UTF16_BYTES_PER_NUL = 8
"""A file is UTF-16 if the NULs at its even and odd places differ in number by over one in this many bytes."""
_NON_ASCII_PER_STRAY = 4
"""A file is UTF-8 with stray bytes if it has over this many non-ASCII characters for each invalid one."""
_CODE_PAGE_BYTES = 2**20
"""The length of the start of a file that is searched for non-ASCII words."""
_CODE_PAGE_WORDS = 2000
"""The most distinct words from which the code page is guessed, to bound the time."""
_CODE_PAGE_TAIL = 200
"""The number of bytes at the end of the file that are used instead if the start has no such word."""
_HIGH_BYTES_PER_RUN = 12
"""Text is taken as Western if it has over this many non-ASCII bytes for each run of three of them."""
_HANGUL_PER_HANJA = 10
"""Text is not taken as Korean if it has fewer than this many Korean syllables for each Chinese character."""


def _as_cp1252(error: UnicodeError) -> tuple[str, int]:
    """Decode as cp1252 the bytes that are not valid UTF-8, and return them with the place at which to go on.

    A line typed in another editor is the usual source of stray bytes in a UTF-8 file.
    """
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


codecs.register_error(_AS_CP1252, _as_cp1252)


def to_utf8(content: bytes, encoding: str | None, notes: list[Note]) -> tuple[bytes, str]:
    """Return the content as UTF-8 with no byte-order mark, and the name of the encoding that it had.

    The encoding is detected if ``encoding`` is None. NULs are removed. Content that is not plain ASCII raises
    ``FileError`` if it has so many control characters that it must be binary.
    """
    if encoding is None and content.isascii() and b"\0" not in content:
        return content, "utf-8"
    errors = "strict"
    if encoding is None:
        encoding, errors = _detect(content, notes)
    try:
        text = content.decode(encoding, errors)
    except LookupError as error:
        raise SettingError(
            f"There is no encoding '{encoding}'. Usual ones are 'utf-8', 'utf-16', 'cp1252' and 'cp1251'."
        ) from error
    except UnicodeError as error:
        raise FileError(
            f"The file is not valid {encoding} text. Choose another encoding, or save it again as UTF-8."
        ) from error
    # The pattern matches control characters that text does not use, such as NUL, but no tab or line end.
    if len(re.findall("[\0-\x08\x0e-\x19]", text[:_SAMPLE])) > max(_CONTROL_SHARE * len(text[:_SAMPLE]), 1):
        raise FileError("The file is not a table in a known format. Save it as CSV, Excel or Parquet.")
    return text.removeprefix("\ufeff").replace("\0", "").encode(errors="replace"), encoding


def _detect(content: bytes, notes: list[Note]) -> tuple[str, str]:
    """Return the content's likely encoding, and the name of the error handler with which to decode it.

    In order, the evidence is a byte-order mark; NULs at every other byte, for UTF-16; and bytes that are all
    or mostly valid UTF-8. Failing those, a legacy encoding is guessed, with a warning.
    """
    head = content[:_SAMPLE]
    marked = next((name for mark, name in _MARKS if head.startswith(mark)), None)
    even_nuls, odd_nuls = head[::2].count(0), head[1::2].count(0)
    if marked is None and abs(even_nuls - odd_nuls) > len(head) / _UTF16_BYTES_PER_NUL:
        marked = "utf-16-be" if even_nuls > odd_nuls else "utf-16-le"
    if marked and marked != "utf-8-sig":
        notes.append(Note("encoding", f"Read as {marked} text."))
        return marked, "strict"
    text = content.decode("utf-8", "replace")
    invalid_count = text.count("\ufffd") - content.count("\ufffd".encode())
    if not invalid_count:
        return "utf-8", "strict"
    if marked or len(text) - len(text.encode("ascii", "ignore")) > _NON_ASCII_PER_STRAY * invalid_count:
        message = (
            f"Read as UTF-8, and {count(invalid_count, 'stray byte')} as cp1252. Numbers are unaffected."
        )
        notes.append(warning("encoding", message))
        return "utf-8", _AS_CP1252
    encoding = _code_page(content)
    message = (
        f"The file does not name its encoding, and was read as {encoding}. Numbers are unaffected; "
        "if names look wrong, choose the encoding."
    )
    notes.append(warning("encoding", message))
    return encoding, "replace"


def _code_page(content: bytes) -> str:
    """Return the one of ``_CODE_PAGES`` that best fits the content's non-ASCII words, or else cp1252."""
    # A word is a non-ASCII byte with up to 40 bytes of its cell on either side, such as "Zürich".
    words = re.findall(rb"[^\r\n,;\t]{0,40}[\x80-\xff][^\r\n,;\t]{0,40}", content[:_CODE_PAGE_BYTES])
    sample = b" ".join(list(dict.fromkeys(words))[:_CODE_PAGE_WORDS]) or content[-_CODE_PAGE_TAIL:]
    # Western text has an accent here and there; other scripts have runs of high bytes.
    runs = len(re.findall(rb"[\x80-\xff]{3}", sample))
    is_western = runs * _HIGH_BYTES_PER_RUN < len(re.findall(rb"[\x80-\xff]", sample))
    # These five bytes are undefined in cp1252.
    pages = ["cp1252"] if is_western and not re.search(rb"[\x81\x8d\x8f\x90\x9d]", sample) else _CODE_PAGES
    # Chinese bytes are valid Korean too, but then spell Chinese characters, which Korean tables seldom use.
    # The first pattern matches a Chinese character, such as 中, and the second a Korean syllable, such as 한.
    korean = sample.decode("cp949", "ignore")
    hanja = len(re.findall("[\u4e00-\u9fff\uf900-\ufaff]", korean))
    if _HANGUL_PER_HANJA * hanja > len(re.findall("[\uac00-\ud7a3]", korean)):
        pages = [page for page in pages if page != "cp949"]
    best = charset_normalizer.from_bytes(sample, cp_isolation=pages).best()
    return best.encoding if best else "cp1252"
