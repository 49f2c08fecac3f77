"""What is too large is refused, before its memory is spent."""

import gzip
import io
import tracemalloc
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest

import sss_core as sss
from sss_core import limits
from sss_core.errors import LimitError
from tests.support import pilot


def test_upload_over_200_megabytes():
    with pytest.raises(LimitError, match="limit of 200 MB"):
        sss.read_table(bytes(limits.FILE_BYTES + 1))


def test_gzip_that_unpacks_past_a_gigabyte_is_never_held():
    content = gzip.compress(b"1,2\n" * 2**22) * 65
    tracemalloc.start()
    try:
        with pytest.raises(LimitError, match="limit of 1,024 MB"):
            sss.read_table(content)
        assert tracemalloc.get_traced_memory()[1] < 200 * 2**20
    finally:
        tracemalloc.stop()


def test_zip_that_unpacks_past_the_limit(monkeypatch):
    monkeypatch.setattr(limits, "UNPACKED_BYTES", 2**20)
    with zipfile.ZipFile(content := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("big.csv", b"1,2\n" * 2**19)
    with pytest.raises(LimitError, match="unpacked"):
        sss.read_table(content.getvalue())


def test_workbook_with_one_cell_far_away():
    book = openpyxl.Workbook()
    book.active["A1"] = book.active["XFD1048576"] = 1
    book.save(content := io.BytesIO())
    with pytest.raises(LimitError, match="16,384 columns"):
        sss.read_table(content.getvalue())


def test_more_than_5000_columns():
    with pytest.raises(LimitError, match="5,001 columns"):
        sss.read_table((b",".join([b"1"] * 5001) + b"\n") * 3)


def test_more_than_500_parameters_names_the_column_to_blame():
    frame = pd.DataFrame(
        {"town": np.resize(np.arange(400), 2000).astype(str), "y": np.resize(list("abc"), 2000)}
    )
    with pytest.raises(LimitError, match=r"800 parameters.*'town'"):
        sss.analyze(frame.assign(town="town " + frame["town"]), target="y", model="glm")


def test_too_many_fits():
    with pytest.raises(LimitError, match="5,000,000 fits"):
        sss.analyze(pilot("gaussian"), target="y", resamples=100_000, sizes=range(10, 110))
