"""Tell a file's format by its first bytes, and refuse those that are not read."""

import re

from sss_core.errors import FileError

_MARKS = {
    "columnar": rb"PAR1|ARROW1|\xff\xff\xff\xff",
    "workbook": rb"PK\x03\x04|\xd0\xcf\x11\xe0",
    "sav": rb"\$FL[23]",
    "por": rb".{40}ASCII SPSS PORT FILE",
    "dta": rb"<stata_dta>|[\x68-\x73][\x01\x02]\x01",
    "sas7bdat": rb"\x00{12}\xc2\xea\x81\x60",
    "xport": rb"HEADER RECORD\*{7}LIB",
}
_R_FILE = (
    'an R {}, which is not read. In R, run write.csv({}, "pilot.csv", row.names = FALSE), and use that file'
)
_REFUSALS = {
    rb"RD[XAB][23]\r?\n": _R_FILE.format("workspace (.RData)", 'get(load("pilot.RData")[1])'),
    rb"[XB]\n(\x00{3}[\x02\x03]|[\x02\x03]\x00{3})|A\r?\n[23]\r?\n\d{6}\r?\n": _R_FILE.format(
        "object (.rds)", 'readRDS("pilot.rds")'
    ),
    rb"FEA1": "in Feather's first format, which is not read. Save it again with a current Arrow, or as CSV",
    rb"%PDF": "a PDF document, which is not read. Save the table as CSV, Excel or Parquet",
    rb"(?i)\s*<(!doctype|html|\?xml|table)": "a web page or XML, which is not read. Save the table as CSV",
}


def format_of(content: bytes) -> str:
    """A key of ``_MARKS``, or ``text``."""
    head = content[:1000].removeprefix(b"\xef\xbb\xbf")
    for pattern, kind in _REFUSALS.items():
        if re.match(pattern, head):
            raise FileError(f"The file is {kind}.")
    return next((kind for kind, mark in _MARKS.items() if re.match(mark, head, re.DOTALL)), "text")


def is_json(text: bytes) -> bool:
    return bool(re.match(rb'\s*(\{\s*"|\[\s*[\[{])', text[:1000]))
