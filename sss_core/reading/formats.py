"""Tell a file's format by its first bytes, and refuse the formats that are not read."""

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
"""A pattern for the first bytes of each binary format, such as ``PAR1`` for Parquet or ``$FL2`` for SPSS.

``columnar`` is Parquet or Feather, and ``workbook`` is a zip (xlsx, ods) or an OLE file (xls). The other keys
are pyreadstat's names for the formats of SPSS, Stata and SAS. An older Stata file starts with its version
(104 to 115), its byte order and a 1, and a SAS transport file with ``HEADER RECORD*******LIB``.
"""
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
"""What the user is told of each format that is not read, by a pattern for its first bytes.

In order, they match ``RDX3`` on a line, ``X`` on a line and then R's format version, ``FEA1``, ``%PDF``, and
an opening tag such as ``<html`` or ``<?xml``.
"""

_HEAD_BYTES = 1000
"""The number of leading bytes that are examined. It is set by judgement, to allow for leading white space."""


def format_of(content: bytes) -> str:
    """Return the format, as a key of ``_MARKS`` or else ``text``. A refused one raises ``FileError``."""
    head = content[:_HEAD_BYTES].removeprefix(b"\xef\xbb\xbf")
    for pattern, kind in _REFUSALS.items():
        if re.match(pattern, head):
            raise FileError(f"The file is {kind}.")
    return next((kind for kind, mark in _MARKS.items() if re.match(mark, head, re.DOTALL)), "text")


def is_json(text: bytes) -> bool:
    """Return whether text starts as JSON records do: with ``{"``, ``[{`` or ``[[``, white space aside."""
    return bool(re.match(rb'\s*(\{\s*"|\[\s*[\[{])', text[:_HEAD_BYTES]))
