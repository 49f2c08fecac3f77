"""Every form of a file must give the table that its clean twin gives."""

import bz2
import codecs
import csv
import gzip
import io
import unicodedata

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import sss_core as sss
from sss_core.errors import DataError, FileError, SettingError
from tests.reading.files import as_xls, written, zipped
from tests.support import codes, message

ROWS = 40
_source = np.random.default_rng(0)
CLEAN = pd.DataFrame(
    {
        "city": _source.choice(["Zürich", "Besançon", "St. John's", "None"], ROWS),
        "age": _source.integers(20, 80, ROWS),
        "income": _source.normal(42_000, 9_000, ROWS).round(2),
        "change": _source.normal(0, 3, ROWS).round(2),
        "share": _source.integers(1, 99, ROWS) / 100,
    }
)
TEXT = CLEAN.to_csv(index=False, lineterminator="\n")
HEAD, BODY = TEXT.split("\n", 1)


def assert_reads(content, expected=CLEAN, **overrides):
    table = sss.read_table(content if isinstance(content, bytes) else content.encode(), **overrides)
    found = table.frame.astype(dict.fromkeys(table.frame.select_dtypes("category"), "str"))
    pd.testing.assert_frame_equal(found, expected, check_dtype=False, check_column_type=False, rtol=1e-12)
    return table


def spelled(separator=",", **formats):
    return CLEAN.assign(**{name: CLEAN[name].map(form) for name, form in formats.items()}).to_csv(
        index=False, sep=separator
    )


def respelled(form):
    """The last rows' cities in another form, so that the usual spelling stays the most frequent."""
    return CLEAN.assign(city=[*CLEAN["city"][:-6], *CLEAN["city"][-6:].map(form)]).to_csv(index=False)


ARFF = "\n".join(
    [
        "% A comment\n@RELATION people",
        "@attribute city {Zürich, Besançon, 'St. John\\'s', None}",
        *(f"@attribute {name} numeric" for name in CLEAN.columns[1:]),
        "@data",
        BODY.replace("St. John's", "'St. John\\'s'"),
    ]
)
FORMS = {
    "plain": (TEXT, None),
    "tabs": (CLEAN.to_csv(index=False, sep="\t"), "separator"),
    "semicolons": (CLEAN.to_csv(index=False, sep=";"), "separator"),
    "bars": (CLEAN.to_csv(index=False, sep="|"), "separator"),
    "spaces": (CLEAN.to_csv(index=False, sep=" "), "separator"),
    "aligned spaces": (CLEAN.assign(city='"' + CLEAN["city"] + '"').to_string(index=False), "separator"),
    "everything quoted": (CLEAN.to_csv(index=False, quoting=csv.QUOTE_ALL), None),
    "xlsx": (written(lambda file: CLEAN.to_excel(file, index=False, engine="openpyxl")), None),
    "xlsx away from A1": (
        written(lambda file: CLEAN.to_excel(file, index=False, startrow=3, startcol=2)),
        None,
    ),
    "xls": (as_xls(CLEAN), None),
    "ods": (written(lambda file: CLEAN.to_excel(file, index=False, engine="odf")), None),
    "parquet": (CLEAN.to_parquet(), None),
    "arff": (ARFF, None),
    "gzip": (gzip.compress(TEXT.encode(), mtime=0), "unpacked"),
    "bzip2": (bz2.compress(TEXT.encode()), "unpacked"),
    "zip": (zipped({"people.csv": TEXT, "README.txt": "Read me"}), "unpacked"),
    "utf-8 mark": (TEXT.encode("utf-8-sig"), None),
    "utf-16": (TEXT.encode("utf-16"), "encoding"),
    "utf-16 big-endian": (codecs.BOM_UTF16_BE + TEXT.encode("utf-16-be"), "encoding"),
    "utf-16 unmarked": (TEXT.encode("utf-16-le"), "encoding"),
    "cp1252": (TEXT.encode("cp1252"), "encoding"),
    "a stray cp1252 byte": (TEXT.encode().replace("ü".encode(), b"\xfc", 1), "encoding"),
    "crlf": (TEXT.replace("\n", "\r\n"), None),
    "cr": (TEXT.replace("\n", "\r"), None),
    "no last line end": (TEXT.rstrip(), None),
    "sep line": ("sep=;\n" + CLEAN.to_csv(index=False, sep=";"), "separator"),
    "title": ("Survey of incomes\n\n" + TEXT, "title-lines"),
    "padded title": ("Survey of incomes,,,,\n" + TEXT, "title-lines"),
    "comments": ("# made on Monday\n# by hand, with care\n" + TEXT, "comment-lines"),
    "export lines": ("Exported,2024-01-05\nUser,admin\n\n" + TEXT, "title-lines"),
    "units row": (f"{HEAD}\n,years,EUR,kg,%\n{BODY}", "units-row"),
    "ruled header": (f"{HEAD}\n,-,-,-,-\n{BODY}", "units-row"),
    "groups above the header": (f"person,,money,,\n{TEXT}", "title-lines"),
    "empty rows": (TEXT.replace("\n", "\n,,,,\n", 3) + "\n\n", "empty-rows"),
    "empty columns": ("".join(f",{line},,\n" for line in TEXT.splitlines()), None),
    "totals": (TEXT + f"Total,,{CLEAN['income'].sum():.2f},,\n", "totals-row"),
    "unlabelled totals": (TEXT + "," + ",".join(f"{s:.2f}" for s in CLEAN.iloc[:, 1:].sum()), "totals-row"),
    "footer": (TEXT + "Source: the survey\n", "footer-line"),
    "header again": (TEXT.replace("\nNone", f"\n{HEAD}\nNone", 2), "repeated-header"),
    "pandas index": (CLEAN.to_csv(), "index-column"),
    "R row names": (CLEAN.to_csv(index_label=False), "index-column"),
    "padded names": (HEAD.replace(",", " ,  ") + "\n" + BODY, None),
    "decimal commas": (CLEAN.to_csv(index=False, sep=";", decimal=","), "decimal-comma"),
    "quoted decimal commas": (CLEAN.to_csv(index=False, decimal=","), "decimal-comma"),
    "thousands commas": (spelled(income="{:,.2f}".format), "thousands-marks"),
    "thousands spaces": (spelled(income=lambda v: f"{v:,.2f}".replace(",", "\u202f")), "thousands-marks"),
    "thousands points": (
        spelled(";", income=lambda v: f"{v:_.2f}".replace(".", ",").replace("_", ".")),
        "thousands-marks",
    ),
    "typographic minus": (spelled(change=lambda v: str(v).replace("-", "−")), None),
    "bracketed negatives": (spelled(change=lambda v: f"({-v})" if v < 0 else str(v)), None),
    "per cent": (spelled(share="{:.0%}".format), "per-cent"),
    "currency before": (spelled(income="${:,.2f}".format), "units-in-cells"),
    "currency after": (spelled(income="{:.2f} €".format), "units-in-cells"),
    "exponents": (spelled(income="{:.6E}".format), None),
    "levels in other case": (respelled(str.upper), "merged-levels"),
    "levels with spaces": (respelled(lambda city: f" {city}\u00a0"), None),
    "levels decomposed": (respelled(lambda city: unicodedata.normalize("NFD", city)), None),
    "levels with a full stop": (respelled(lambda city: city.replace("'", "’") + "."), "merged-levels"),
}


@pytest.mark.parametrize("form", FORMS)
def test_form_reads_as_the_clean_file_and_says_what_it_decided(form):
    content, note = FORMS[form]
    table = assert_reads(content)
    assert note is None or note in codes(table)


def test_clean_file_has_no_notes_from_a_path_or_a_stream(tmp_path):
    (file := tmp_path / "people.csv").write_text(TEXT, "utf-8")
    for source in (file, str(file), io.StringIO(TEXT), io.BytesIO(TEXT.encode())):
        table = sss.read_table(source)
        assert (table.frame.shape, table.notes) == (CLEAN.shape, ())


@pytest.mark.parametrize(
    ("encoding", "cities"),
    [
        ("cp1251", ["Москва", "Казань", "Новосибирск"]),
        ("cp932", ["東京都の中心", "おおさか", "さっぽろ"]),
        ("gbk", ["北京", "上海"]),
        ("cp949", ["서울", "부산"]),
    ],
)
def test_other_code_pages(encoding, cities):
    frame = CLEAN.assign(city=np.resize(cities, ROWS))
    assert_reads(frame.to_csv(index=False).encode(encoding), frame)


def test_no_header_numbers_the_columns():
    numbered = CLEAN.set_axis([f"column_{place}" for place in range(1, 6)], axis=1)
    assert "no-header" in codes(assert_reads(BODY, numbered))


def test_two_row_header_is_joined():
    names = ["city", "before low", "before high", "after low", "after high"]
    assert_reads(f",before,,after,\ncity,low,high,low,high\n{BODY}", CLEAN.set_axis(names, axis=1))


def test_repeated_names_are_numbered():
    table = assert_reads(TEXT.replace("change", "age"), CLEAN.rename(columns={"change": "age (2)"}))
    assert "'age'" in message(table, "repeated-name")


@pytest.mark.parametrize(
    "marker", ["", "?", "n/a", "NA", "NaN", "#DIV/0!", "#N/A", "inf", "-Infinity", "None"]
)
def test_marker_is_a_missing_number(marker):
    gap = CLEAN.index == 3
    content = CLEAN.assign(change=CLEAN["change"].astype(object).mask(gap, marker)).to_csv(index=False)
    assert_reads(content, CLEAN.assign(change=CLEAN["change"].mask(gap)))


def test_stray_words_become_missing_cells_with_their_rows_named():
    gap = CLEAN.index.isin([4, 17])
    content = CLEAN.assign(income=CLEAN["income"].astype(object).mask(gap, "refused")).to_csv(index=False)
    table = assert_reads(content, CLEAN.assign(income=CLEAN["income"].mask(gap)))
    assert "5 ('refused'), 18 ('refused')" in message(table, "stray-text")


@pytest.mark.parametrize(
    "levels", [["NA", "DE", "FR", "ZA"], ["1", "2", "3+"], ["-", "+", "++"], ["0-9", "10-19"]]
)
def test_levels_that_look_like_gaps_or_numbers_stay_levels(levels):
    frame = CLEAN.assign(city=np.resize(levels, ROWS))
    assert_reads(frame.to_csv(index=False), frame)


def test_each_decision_can_be_overridden():
    assert_reads(TEXT.encode("mac_roman"), encoding="mac_roman")
    assert_reads(CLEAN.to_csv(index=False, sep="~"), separator="~")
    assert_reads("a,b,c,d,e\n1,2,3,4,5\n" + TEXT, header=3)
    assert len(sss.read_table(TEXT.encode(), header=0).frame) == ROWS + 1
    assert_reads(TEXT, CLEAN.astype({"age": "str"}), types={"AGE": "category"})
    assert (
        sss.read_table(respelled(str.upper).encode(), types={"city": "verbatim"}).frame["city"].nunique() > 4
    )


def test_largest_sheet_is_read_unless_another_is_named():
    def write(file):
        with pd.ExcelWriter(file, engine="openpyxl") as book:
            CLEAN[:10].to_excel(book, sheet_name="Draft", index=False)
            CLEAN.to_excel(book, sheet_name="Final", index=False)

    assert "'Draft'" in message(assert_reads(written(write)), "sheet")
    assert_reads(written(write), CLEAN[:10], sheet="draft")


def test_ambiguous_mark_is_refused_until_it_is_named():
    content = b"a;b\n1,234;5\n2,345;6\n3,456;7\n"
    with pytest.raises(FileError, match=r"'1,234' could be 1234 or 1\.234.*decimal mark"):
        sss.read_table(content)
    assert sss.read_table(content, decimal=",").frame["a"].tolist() == [1.234, 2.345, 3.456]
    assert sss.read_table(content, decimal=".").frame["a"].tolist() == [1234, 2345, 3456]


UNREADABLE = {
    "is empty": b"",
    "no rows of data": HEAD.encode(),
    "one column": b"a\n1\n2\n3\n",
    "Line 42 has 6 cells": (TEXT + "Aix,en,1,2,3,4\n" + BODY).encode(),
    "line 2 opens a cell": f'{HEAD}\n"{BODY}'.encode(),
    "PDF": b"%PDF-1.7 and so on",
    "JSON": b'[{"a": 1}]',
    "not a table in a known format": np.random.default_rng(0).bytes(5000),
    "damaged or cut short": gzip.compress(TEXT.encode(), mtime=0)[:-40],
    "several files": zipped({"a.csv": TEXT, "b.csv": TEXT}),
    "Parquet file cannot be read": CLEAN.to_parquet()[:-30],
}


@pytest.mark.parametrize("cause", UNREADABLE)
def test_unreadable_file_names_its_cause(cause):
    with pytest.raises(FileError, match=cause):
        sss.read_table(UNREADABLE[cause])


@pytest.mark.parametrize(
    ("overrides", "cause"),
    [
        ({"encoding": "klingon"}, "no encoding 'klingon'"),
        ({"separator": "::"}, "one character"),
        ({"decimal": ";"}, "decimal mark must be"),
        ({"header": 99}, "Row 99"),
        ({"types": {"age": "colour"}}, "no column type 'colour'"),
        ({"types": {"city": "number"}}, "holds no numbers"),
    ],
)
def test_bad_override_names_its_cause(overrides, cause):
    with pytest.raises((SettingError, DataError), match=cause):
        sss.read_table(TEXT.encode(), **overrides)


WORDS = ["red", "dark blue", "a, b", 'say "x"', "x;y", "très", "None", "up|down"]


@st.composite
def tables(draw):
    rows = draw(st.integers(8, 25))
    kinds = {
        "whole": st.integers(-(10**6), 10**6),
        "cents": st.integers(-(10**7), 10**7).map(lambda cents: cents / 100),
        "word": st.sampled_from(WORDS),
    }
    chosen = ["cents", *draw(st.lists(st.sampled_from(list(kinds)), min_size=1, max_size=5))]
    columns = {
        f"{kind} {'abcdef'[place]}": draw(st.lists(kinds[kind], min_size=rows, max_size=rows))
        for place, kind in enumerate(draw(st.permutations(chosen)))
    }
    return pd.DataFrame(columns)


@given(
    frame=tables(),
    sep=st.sampled_from(",;\t|"),
    decimal=st.sampled_from(".,"),
    lineterminator=st.sampled_from(["\n", "\r\n", "\r"]),
    quoting=st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
    title=st.sampled_from(["", "Results", "# a comment"]),
    pack=st.sampled_from([bytes, gzip.compress]),
)
@pytest.mark.slow
def test_any_dialect_reads_back(frame, sep, decimal, lineterminator, quoting, encoding, title, pack):
    text = frame.to_csv(index=False, sep=sep, decimal=decimal, lineterminator=lineterminator, quoting=quoting)
    assert_reads(pack(((title and title + lineterminator) + text).encode(encoding)), frame)


@given(st.binary(max_size=200) | st.text('ab1.,;"\t\n\r #-@{', max_size=80).map(str.encode))
@pytest.mark.slow
def test_any_bytes_give_a_table_or_a_named_error(content):
    try:
        outcome = sss.read_table(content).frame.shape[1] >= 2
    except sss.SufficientError as error:
        outcome = str(error).endswith(".")
    assert outcome
