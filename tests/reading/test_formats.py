"""Each format, as the programs that own it write it."""

import datetime
import gzip
import io
import re
import subprocess
import sys

import openpyxl
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import sss_core as sss
from sss_core import limits
from sss_core.errors import FileError, LimitError
from sss_core.reading import isolated
from tests.reading.files import (
    FORMATS,
    IN_PYTHON,
    TABLE,
    by_readstat,
    file_in,
    mutant,
    outcome,
    parts,
    written,
    zipped,
)
from tests.support import codes, message


def cells(table):
    return table.frame.astype(object).where(table.frame.notna(), None).to_numpy().tolist()


@pytest.mark.parametrize("kind", FORMATS)
def test_each_gives_the_table(kind):
    table = sss.read_table(file_in(kind))
    assert [name.lower() for name in table.frame] == list(TABLE)
    assert cells(table) == [pytest.approx(row) for row in TABLE.to_numpy().tolist()]


@pytest.mark.parametrize("kind", FORMATS)
def test_a_damaged_copy_gives_a_table_or_a_named_error(kind):
    """benchmarks/fuzz.py reads many more, and checks their time and memory."""
    found = {outcome(mutant(kind, seed)) for seed in range(25 if kind in IN_PYTHON else 4)}
    assert found - {"30 rows"}


@pytest.mark.parametrize(
    ("code", "words"),
    [("import os; os.abort()", "damaged"), ("import time; time.sleep(60)", "does not come to an end")],
)
def test_a_parser_that_crashes_or_hangs_costs_one_reading(tmp_path, monkeypatch, code, words):
    (script := tmp_path / "parser.py").write_text(code)
    monkeypatch.setattr(isolated.native, "__file__", str(script))
    monkeypatch.setattr(isolated, "_LEAST_SECONDS", 0.5)
    with pytest.raises(FileError, match=words):
        sss.read_table(file_in("xls"))


SURVEY = pd.DataFrame({"arm": [1.0, 2, 2, 1, 9], "pain": [1.0, 3, 5, 4, 2], "age": [30.0, 999, 41, 52, 998]})
LABELS = {"arm": {1: "control", 2: "treated", 9: "refused"}, "pain": {1: "none", 5: "worst"}}


def test_spss_labels_and_missing_codes_and_their_overrides():
    missing = {"arm": [9], "age": [{"lo": 998, "hi": 999}]}
    content = by_readstat("sav", SURVEY, variable_value_labels=LABELS, missing_ranges=missing)
    table = sss.read_table(content)
    assert cells(table) == [
        ["control", 1, 30],
        ["treated", 3, None],
        ["treated", 5, 41],
        ["control", 4, 52],
        [None, 2, None],
    ]
    assert codes(table) == ["value-labels", "declared-missing"]
    assert cells(sss.read_table(content, types={"arm": "number", "age": "verbatim"}))[1] == [2, 3, "999"]


def test_stata_labels_dates_and_lettered_missing_values():
    frame = SURVEY.assign(
        age=[30, "a", 41, 52, 60], seen=[datetime.date(2020, 1, day) for day in range(1, 6)]
    )
    content = by_readstat("dta", frame, variable_value_labels=LABELS, missing_user_values={"age": ["a"]})
    assert cells(sss.read_table(content))[1] == ["treated", 3, None, pd.Timestamp("2020-01-02")]


@pytest.mark.parametrize("kind", ["sav", "xport", "feather", "json lines"])
def test_the_limits_hold_in_the_new_formats(kind, monkeypatch):
    monkeypatch.setattr(limits, "CELLS", 50)
    with pytest.raises(LimitError, match="more than 50 cells"):
        sss.read_table(file_in(kind))


@pytest.mark.parametrize(("start", "words"), [(b"X\n\0\0\0\3", "readRDS"), (b"RDX3\nX\n", "load")])
def test_rs_files_are_named_with_the_line_that_exports_them(start, words):
    with pytest.raises(FileError, match=rf"an R .*write\.csv\(.*{words}"):
        sss.read_table(gzip.compress(start + bytes(200)))


def test_parquet_bytes_are_text_where_they_can_be():
    columns = {
        "name": [b"a", b"b"],
        "blob": [b"\xff", b"\xfe"],
        "tags": [[1], []],
        "at": [{"x": 1}, {"x": 2}],
    }
    table = sss.read_table(written(lambda file: pq.write_table(pa.table(columns), file)))
    assert (list(table.frame), cells(table)) == (["name", "at.x"], [["a", 1], ["b", 2]])
    assert "'blob', 'tags'" in message(table, "unusable-column")


def test_a_parser_that_would_crash_on_its_way_out_has_still_read_the_file(tmp_path, monkeypatch):
    (tmp_path / "sitecustomize.py").write_text("import atexit, os\natexit.register(os.abort)")
    monkeypatch.syspath_prepend(tmp_path)
    assert list(sss.read_table(TABLE.to_parquet()).frame) == list(TABLE)


def test_a_named_index_is_a_column_and_a_nameless_one_is_not():
    assert list(sss.read_table(TABLE.set_index("age").to_parquet()).frame) == ["age", "site", "y"]
    assert list(sss.read_table(TABLE.iloc[[5, 1, 9]].to_parquet()).frame) == list(TABLE)


def test_json_records_may_nest_and_lack_fields():
    table = sss.read_table(
        b'{"a": {"b": 1.234}, "y": true}\n\n{"y": false, "c": "x", "d": [1]}\n{"c": "z", "y": null}'
    )
    assert (list(table.frame), cells(table)[0]) == (["a.b", "y", "c"], [1.234, "True", None])
    with pytest.raises(FileError, match="line 2 is no whole record"):
        sss.read_table(b'{"a": 1, "y": 2}\n{"a": 1, "y"')


ARFF = r"""@relation r % a comment
@attribute 'the gene' {AA Aa, NA} % {not, these}
@attribute note string
@attribute y real
@data % rows follow
AA 'a\tb' 1.5 % 7, 8
Aa,'50% \'x\'\n',2 {5}
NA , "?" , ? ,{2}
{1 z, 2 4}, {3}
AA,New York,5
"""


def test_arff_as_weka_reads_it():
    table = sss.read_table(ARFF.encode())
    assert cells(table) == [
        ["AA", "a b", 1.5, 1],
        ["Aa", "50% 'x'", 2, 5],
        ["NA", None, None, 2],
        ["AA", "z", 4, 3],
        ["AA", "New York", 5, 1],
    ]
    assert table.roles == {"weights": "weight"}
    assert "not whole" in message(sss.read_table(ARFF.replace("{5}", "{0.5}").encode()), "instance-weights")


def with_a_stray_cell(kind, rows, columns):
    """On a sheet of notes, before the one with the table."""
    if kind == "xlsx":
        book = openpyxl.load_workbook(io.BytesIO(file_in("xlsx")))
        notes = book.create_sheet("Notes", 0)
        notes["A1"] = notes.cell(rows, columns).value = "see"
        return written(book.save)
    cell = '<table:table-cell office:value-type="string"><text:p>see</text:p></table:table-cell>'
    sheet = (
        f'<table:table table:name="Notes"><table:table-row>{cell}</table:table-row>'
        f'<table:table-row table:number-rows-repeated="{rows - 2}"><table:table-cell/></table:table-row>'
        f'<table:table-row><table:table-cell table:number-columns-repeated="{columns - 1}"/>{cell}'
        "</table:table-row></table:table><table:table "
    )
    members = parts(file_in("ods"))
    return zipped(
        members | {"content.xml": members["content.xml"].replace(b"<table:table ", sheet.encode(), 1)}
    )


@pytest.mark.parametrize("kind", ["xlsx", "ods"])
def test_a_far_cell_on_one_sheet_blocks_only_that_one(kind):
    far = with_a_stray_cell(kind, 1_000_000, 16_000)
    for content, sheet in ((far, None), (far, "sheet1"), (with_a_stray_cell(kind, 2_000, 20), None)):
        assert sss.read_table(content, sheet=sheet).frame.shape == TABLE.shape
    with pytest.raises(LimitError, match="'Notes' reaches to row 1,000,000"):
        sss.read_table(far, sheet="Notes")


def test_no_native_parser_is_loaded_into_the_readers_own_process():
    code = (
        "import sss_core as sss, sys; sss.read_table(sys.stdin.buffer); print('python_calamine' in "
        "sys.modules)"
    )
    assert subprocess.check_output([sys.executable, "-c", code], input=file_in("xlsx")) == b"False\n"


@pytest.mark.parametrize(("saved", "warns"), [("", True), ("0", True), ("0.5", False)])
def test_formulas_that_nothing_has_worked_out_are_named(saved, warns):
    book = openpyxl.Workbook()
    for row in [["a", "b", "ratio"], [1, 2, "=A2/B2"], [2, 4, "=A3/B3"], [3, 6, "=A4/B4"]]:
        book.active.append(row)
    members, sheet = parts(written(book.save)), "xl/worksheets/sheet1.xml"
    cells, changed = re.subn(rb"<v ?/>|<v></v>", f"<v>{saved}</v>".encode(), members[sheet])
    table = sss.read_table(zipped(members | {sheet: cells}))
    assert changed == 3
    assert any(note.code == "unworked-formulas" for note in table.notes) == warns
