"""One small table in every format that is read, and damaged copies of those files."""

import bz2
import gzip
import io
import lzma
import tarfile
import tempfile
import zipfile
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import pyreadstat
import xlwt

import sss_core as sss

_source = np.random.default_rng(0)
TABLE = pd.DataFrame(
    {
        "site": _source.choice(["north", "south", "None"], 30),
        "age": _source.integers(20, 80, 30),
        "y": _source.normal(10, 3, 30).round(2),
    }
)
TEXT = TABLE.to_csv(index=False, lineterminator="\n").encode()


def written(write):
    output = io.BytesIO()
    write(output)
    return output.getvalue()


def zipped(members):
    def write(output):
        with zipfile.ZipFile(output, "w", zipfile.ZIP_DEFLATED) as archive:
            for name, content in members.items():
                archive.writestr(zipfile.ZipInfo(name), content, zipfile.ZIP_DEFLATED)

    return written(write)


def tarred(members):
    def write(output):
        with tarfile.open(fileobj=output, mode="w") as archive:
            for name, content in members.items():
                (member := tarfile.TarInfo(name)).size = len(content)
                archive.addfile(member, io.BytesIO(content))

    return written(write)


def as_xls(frame):
    book = xlwt.Workbook()
    sheet = book.add_sheet("data")
    for row, cells in enumerate([frame.columns, *frame.itertuples(index=False)]):
        for column, cell in enumerate(cells):
            sheet.write(row, column, cell)
    return written(book.save)


def by_readstat(kind, frame=TABLE, **how):
    with tempfile.TemporaryDirectory() as folder:
        getattr(pyreadstat, f"write_{kind}")(frame, str(file := Path(folder) / "file"), **how)
        return file.read_bytes()


def parts(content):
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        return {name: archive.read(name) for name in archive.namelist()}


_ARFF = b"@relation r\n@attribute site {north, south, None}\n@attribute age real\n@attribute y real\n@data"
FORMATS = {
    "csv": lambda: TEXT,
    "utf-16": lambda: TEXT.decode().replace(",", "\t").encode("utf-16"),
    "arff": lambda: _ARFF + TEXT[TEXT.index(b"\n") :],
    "json lines": lambda: TABLE.to_json(orient="records", lines=True).encode(),
    "json list": lambda: TABLE.to_json(orient="records", indent=1).encode(),
    "gzip": lambda: gzip.compress(TEXT, mtime=0),
    "bzip2 at its fastest": lambda: bz2.compress(TEXT, 1),
    "xz": lambda: lzma.compress(TEXT),
    "zip": lambda: zipped({"pilot.csv.gz": gzip.compress(TEXT, mtime=0)}),
    "tar": lambda: tarred({"study/pilot.csv": TEXT}),
    "tar.gz": lambda: gzip.compress(
        tarred({"._pilot.csv": b"x", "pilot.csv": TEXT, "README": b"y"}), mtime=0
    ),
    "xlsx": lambda: written(lambda file: TABLE.to_excel(file, index=False, engine="openpyxl")),
    "ods": lambda: written(lambda file: TABLE.to_excel(file, index=False, engine="odf")),
    "xls": lambda: as_xls(TABLE),
    "parquet": TABLE.to_parquet,
    "feather": lambda: written(TABLE.to_feather),
    "sav": lambda: by_readstat("sav"),
    "zsav": lambda: by_readstat("sav", compress=True),
    "por": lambda: by_readstat("por"),
    "dta": lambda: by_readstat("dta"),
    "old dta": lambda: written(lambda file: TABLE.to_stata(file, write_index=False, version=114)),
    "xport": lambda: by_readstat("xport"),
}
IN_PYTHON = list(FORMATS)[:11]
"""The formats that no other process reads."""


@cache
def file_in(kind):
    return FORMATS[kind]()


def _mutated(content, source):
    """Cut short, with a stretch lost or repeated, or with a few bytes changed, mostly near an end."""
    first, last = sorted(int(place) for place in source.integers(len(content) + 1, size=2))
    how, changed = source.integers(6), bytearray(content)
    if how < 3 or not content:
        return (content[:last], content[:first] + content[last:], content[:last] + content[first:])[how % 3]
    for share in source.beta(0.5, 0.5, source.integers(1, 6)):
        changed[min(int(share * len(content)), len(content) - 1)] = source.choice(
            [*b'\x00\x7f\xff,"\n9', source.integers(256)]
        )
    return bytes(changed)


def mutant(kind, seed):
    """A workbook is mostly damaged inside a sound archive, or its checksums would catch everything."""
    source, content = np.random.default_rng(seed), file_in(kind)
    if kind not in ("xlsx", "ods") or seed % 4 == 0:
        return _mutated(content, source)
    members = parts(content)
    name = source.choice([name for name in members if "sheet" in name or "book" in name or "content" in name])
    return zipped(members | {name: _mutated(members[name], source)})


def outcome(content):
    """Anything but a table or a named error is raised."""
    try:
        return f"{len(sss.read_table(content).frame)} rows"
    except sss.SufficientError as error:
        return type(error).__name__
