"""Decide how a text file's bytes spell its characters."""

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
_CODE_PAGES = [
    *("cp1252", "cp1250", "cp1251", "cp1253", "cp1254", "cp1255", "cp1256"),
    *("gb18030", "cp932", "cp949", "big5", "koi8_r"),
]
_SAMPLE = 2**16
_AS_CP1252 = "sufficient-cp1252"


def _as_cp1252(error: UnicodeError) -> tuple[str, int]:
    """A line typed in another editor is the usual source of stray bytes in a UTF-8 file."""
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


codecs.register_error(_AS_CP1252, _as_cp1252)


def to_utf8(content: bytes, encoding: str | None, notes: list[Note]) -> tuple[bytes, str]:
    """The content as UTF-8 with no byte-order mark, and the encoding that it had."""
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
    if len(re.findall("[\0-\x08\x0e-\x19]", text[:_SAMPLE])) > max(0.02 * len(text[:_SAMPLE]), 1):
        raise FileError("The file is not a table in a known format. Save it as CSV, Excel or Parquet.")
    return text.removeprefix("\ufeff").replace("\0", "").encode(errors="replace"), encoding


def _detect(content: bytes, notes: list[Note]) -> tuple[str, str]:
    head = content[:_SAMPLE]
    marked = next((name for mark, name in _MARKS if head.startswith(mark)), None)
    even, odd = head[::2].count(0), head[1::2].count(0)
    if marked is None and abs(even - odd) > len(head) / 8:
        marked = "utf-16-be" if even > odd else "utf-16-le"
    if marked and marked != "utf-8-sig":
        notes.append(Note("encoding", f"Read as {marked} text."))
        return marked, "strict"
    text = content.decode("utf-8", "replace")
    broken = text.count("\ufffd") - content.count("\ufffd".encode())
    if not broken:
        return "utf-8", "strict"
    if marked or len(text) - len(text.encode("ascii", "ignore")) > 4 * broken:
        message = f"Read as UTF-8, and {count(broken, 'stray byte')} as cp1252. Numbers are unaffected."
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
    words = re.findall(rb"[^\r\n,;\t]{0,40}[\x80-\xff][^\r\n,;\t]{0,40}", content[: 2**20]) or [
        content[-200:]
    ]
    sample = b" ".join(list(dict.fromkeys(words))[:2000])
    # Western text has an accent here and there; other scripts have runs of high bytes.
    if len(re.findall(rb"[\x80-\xff]{3}", sample)) * 12 < len(re.findall(rb"[\x80-\xff]", sample)):
        pages = _CODE_PAGES[:1] if not re.search(rb"[\x81\x8d\x8f\x90\x9d]", sample) else _CODE_PAGES
    else:
        pages = _CODE_PAGES
    # Chinese bytes are valid Korean too, but then spell Chinese characters, which Korean tables seldom use.
    korean = sample.decode("cp949", "ignore")
    if 10 * len(re.findall("[\u4e00-\u9fff\uf900-\ufaff]", korean)) > len(
        re.findall("[\uac00-\ud7a3]", korean)
    ):
        pages = [page for page in pages if page != "cp949"]
    best = charset_normalizer.from_bytes(sample, cp_isolation=pages).best()
    return best.encoding if best else "cp1252"
