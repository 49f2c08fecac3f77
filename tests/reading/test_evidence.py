"""Nothing is dropped, merged or rewritten without evidence in the values, and an override undoes what is."""

import numpy as np
import pandas as pd
import pyreadstat
import pytest

import sss_core as sss
from sss_core.errors import FileError
from sss_core.reading.columns import describe
from tests.reading.files import TABLE, TEXT
from tests.support import DATA, codes, message, need, shell


def case(name):
    need((file := DATA.parent / "cases" / "files" / name).exists(), "the case files")
    return file


def features(table):
    return [one.name for one in describe(table.frame) if not one.exclusion_reason]


def levels(table, name):
    return sorted(table.frame[name].cat.categories)


CASES = {
    "magnitude.csv": lambda table: table.frame["revenue"][:2].tolist() == [9_000_000, 361_000],
    "missing-code.csv": lambda table: "-99 in 'age'" in message(table, "missing-code"),
    "case-levels.csv": lambda table: levels(table, "genotype") == ["AA", "Aa", "aa"],
    "na-level.csv": lambda table: "NA" in levels(table, "region"),
    "last-row-lost.csv": lambda table: table.frame["name"].iloc[-1] == "Max",
    "first-rows-lost.csv": lambda table: table.frame["rain"][:3].isna().tolist() == [True, True, False],
    "summary-rows.xlsx": lambda table: levels(table, "group") == ["ctrl", "drug"],
    "summary-block.csv": lambda table: levels(table, "plot") == ["east", "ridge", "west"],
    "survey-subheader.csv": lambda table: levels(table, "Would you return?") == ["No", "Yes"],
    "header-line-break.csv": lambda table: list(table.frame)[-3:] == ["Q1", "Q2", "Q3"],
    "numeric-names.csv": lambda table: list(table.frame) == ["district", "2022"],
    "name-is-level.csv": lambda table: list(table.frame) == ["smoker", "drinks", "outcome"],
    "detection-limit.csv": lambda table: "'<0.5'" in message(table, "detection-limit"),
    "synonyms.csv": lambda table: levels(table, "y") == ["No", "Yes"],
    "tick-box.csv": lambda table: levels(table, "Bus") == ["(blank)", "Bus"] and "Bike" in features(table),
    "feature-left-out.csv": lambda table: "NO" in features(table),
    "id-kept.csv": lambda table: "participant" not in features(table),
    "durations.csv": lambda table: table.frame["finish_time"][0] == 2 * 3600 + 44 * 60 + 20,
    "format-unnamed.dta": lambda table: table.frame["y"][0] == 13.78,
}
REFUSED = {
    "shifted-row.csv": "Line 21 has 6 cells",
    "cut-short.xls": "damaged or cut short",
    "bad-checksum.xlsx": "damaged or cut short",
    "huge-duration.xlsx": "row 40 .* a duration",
}


@pytest.mark.parametrize("name", CASES)
def test_the_case_files(name):
    table = sss.read_table(case(name))
    assert len(table.frame) == 60
    assert CASES[name](table)


@pytest.mark.parametrize("name", REFUSED)
def test_the_case_files_that_cannot_be_read(name):
    with pytest.raises(FileError, match=REFUSED[name]):
        sss.read_table(case(name))


def with_column(values, name="x", **overrides):
    frame = TABLE.assign(**{name: np.resize(np.array(values, object), len(TABLE))})
    return sss.read_table(frame.to_csv(index=False).encode(), **overrides)


@pytest.mark.parametrize(
    ("written", "read"),
    [
        (["1.2M", "894K", "512"], [1_200_000, 894_000, 512]),
        (["€3 billion", "€2.5bn", "-€40k"], [3e9, 2.5e9, -40_000]),
        (["1,5 Mio. €", "300 €"], [1_500_000, 300]),
        (["1.5k", "870", "12k", "455"], [1500, 870, 12_000, 455]),
        (["300K", "295.5K"], [300, 295.5]),
        (["1.75m", "1.6m"], [1.75, 1.6]),
        (["59:30", "1:02:03.5", "1 day, 0:00:01"], [3570, 3723.5, 86_401]),
        ([*(str(value) for value in range(1, 13)), "< 0.5", ">100"], [*range(1, 13), 0.5, 100]),
        (["1", ""], [1, 0]),
    ],
)
def test_numbers(written, read):
    assert with_column(written).frame["x"][: len(read)].tolist() == read


@pytest.mark.parametrize(
    ("written", "read"),
    [
        (["AA"] * 20 + ["Aa"] * 9 + ["aa"], ["AA", "Aa", "aa"]),
        (["AaBb", "AABB", "aabb"], ["AABB", "AaBb", "aabb"]),
        (["mM", "MM", "mm"], ["MM", "mM", "mm"]),
        (["Male", "male", "Male", "F", "Female", "Female"], ["Female", "Male"]),
        (["M", "M", "m", "F", "F", "f"], ["F", "M"]),
        (["yes", "yes", "Y", "no", "no", "N", "unsure"], ["no", "unsure", "yes"]),
        (["Y", "N", "T", "F"], ["F", "N", "T", "Y"]),
        (["A", "AB", "B", "O"], ["A", "AB", "B", "O"]),
        (["Na", "K", "Cl"], ["Cl", "K", "Na"]),
        (["null", "present"], ["null", "present"]),
        (["EU", "ASIA", "NA"], ["ASIA", "EU", "NA"]),
        (["II", "III", "IV", "NA"], ["II", "III", "IV"]),
        (["mild", "severe", "NA"], ["mild", "severe"]),
        (["<5", "5", "10", ">20"], ["10", "5", "<5", ">20"]),
        (["2B", "3M", "4B"], ["2B", "3M", "4B"]),
        (["09:30", "14:05"], ["09:30", "14:05"]),
        (["x", "X", "x", ""], ["(blank)", "x"]),
        (["Norway"] * 29 + [""], ["Norway"]),
    ],
)
def test_levels(written, read):
    assert levels(with_column(written), "x") == read


@pytest.mark.parametrize(
    ("values", "suspected"),
    [
        ([*range(20, 45), 999, 998, 999], "998 and 999"),
        ([1, 2, 3, 4, 5, 9], "9"),
        ([0, 12_000, 90_000, -9], "-9"),
        ([*range(70, 100)], None),
        ([-1, 0, 1], None),
        ([*range(-9, 9)], None),
        ([*range(1, 10)], None),
    ],
)
def test_a_code_is_suspected_only_far_from_the_rest(values, suspected):
    table = with_column(values)
    assert (f": {suspected} in 'x'" in message(table, "missing-code")) if suspected else codes(table) == []


def test_each_reading_of_cells_can_be_undone():
    for written in (["Yes", "Y", "No"], ["mild", "NA", "?"], ["$1.2M", "$3K"], ["1:02:03", "2:00:00"]):
        assert levels(with_column(written, types={"x": "verbatim"}), "x") == sorted(written)
    assert with_column(["x", ""], types={"x": "verbatim"}).frame["x"].hasnans
    assert len(levels(with_column(["AA", "Aa"], types={"x": "caseless"}), "x")) == 1
    assert codes(with_column([1, 2, 3, -99], types={"x": "number"})) == []
    assert levels(with_column(["EMEA", "NA"], na_values=["NA"]), "x") == ["EMEA"]


@pytest.mark.parametrize("na_values", [[-99, 48], "-99,48", {"X": [-99.0, 48]}, ["x=-99", "x=48"]])
def test_named_values_are_missing_however_they_are_written(na_values):
    table = with_column(["-99", "-99.0", "$48", "7"], na_values=na_values)
    assert (table.frame["x"].dropna().unique().tolist(), "missing-code" in codes(table)) == ([7], False)


def test_a_data_frame_is_warned_of_too_and_a_file_only_once():
    frame = TABLE.assign(age=TABLE["age"].mask(TABLE.index < 3, -99))
    for data in (frame, sss.read_table(frame.to_csv(index=False).encode())):
        assert codes(sss.analyze(data, target="y", methods="wald")).count("missing-code") == 1


@pytest.mark.parametrize(
    ("name", "values", "is_feature"),
    [
        ("No", range(7, 37), False),
        ("unit", range(1001, 1031), False),
        ("year", range(1901, 1931), True),
        ("dose", range(20, 50), True),
        ("index", [3, 55, 21, 8, 90, 34, *range(10, 30)], True),
        ("subject", [*range(25), 3, 1], False),
    ],
)
def test_identifiers(name, values, is_feature):
    assert (name in features(with_column(list(values), name))) == is_feature


def line(label, statistic, rows=TABLE):
    return f"{label},{statistic(rows['age']):.2f},{statistic(rows['y']):.2f}\n".encode()


HEAD, BODY = (part + b"\n" for part in TEXT.rstrip().split(b"\n", 1))
BY_SITE = [
    (name, rows, rows.to_csv(index=False, header=False).encode()) for name, rows in TABLE.groupby("site")
]
SUMMARIES = {
    "a total on top": HEAD + line("Total", np.sum) + BODY,
    "subtotals": HEAD + b"".join(text + line("Subtotal", np.sum, rows) for _, rows, text in BY_SITE),
    "means over each group": HEAD
    + b"".join(line(f"{name} mean", np.mean, rows) + text for name, rows, text in BY_SITE),
    "means under small groups": HEAD
    + b"".join(
        rows.to_csv(index=False, header=False).encode() + line("Mean", np.mean, rows)
        for _, rows in TABLE.groupby(TABLE.index // 3)
    ),
    "a block in another language": TEXT + b"\n" + line("Keskiarvo", np.mean) + line("Hajonta", pd.Series.std),
    "an unknown label above a known one": TEXT + line("Spread", np.std) + line("Max", np.max),
    "a sum beside a mean": TEXT
    + f"Total,{TABLE['age'].mean():.1f},{TABLE['y'].sum():.1f}\nSource: us\n".encode(),
}


@pytest.mark.parametrize("form", SUMMARIES)
def test_summaries_are_dropped_unless_all_is_to_be_kept(form):
    table, content = sss.read_table(SUMMARIES[form]), SUMMARIES[form]
    assert sorted(table.frame["y"]) == sorted(TABLE["y"])
    assert (
        len(sss.read_table(content, keep_all=True).frame) == len(list(filter(None, content.splitlines()))) - 1
    )


@pytest.mark.parametrize("row", [b"Min,44,9.1", b"Total,50,12", b"north,,", b"Count Basie,79,3.3"])
def test_a_last_row_that_sums_nothing_up_is_data(row):
    assert len(sss.read_table(TEXT + row).frame) == 31
    assert len(sss.read_table(TEXT + row, skip_rows=[32]).frame) == 30


def test_a_level_that_names_a_statistic_is_data():
    frame = TABLE.assign(
        site=np.resize(["good", "average", "poor"], 30), age=np.resize([1, 2, 2, 2, 3], 30), y=2
    )
    table = sss.read_table(frame.to_csv(index=False).encode())
    assert (len(table.frame), codes(table)) == (30, [])


@pytest.mark.parametrize("row", [b"north,pending,pending", b",n.d.,n.d.", b"south,,", b",<5,<1"])
def test_a_first_row_with_no_numbers_is_no_row_of_units(row):
    assert len(sss.read_table(HEAD + row + b"\n" + BODY).frame) == 31


@pytest.mark.parametrize(
    ("first", "is_header"), [(b"place,2020,2021", True), (b"place,400,405", True), (b"north,45,2020", False)]
)
def test_numbers_are_names_only_where_they_are_unlike_the_data(first, is_header):
    assert sss.read_table(first + b"\n" + BODY).reading["header"] == is_header


def test_a_stray_separator_at_the_end_of_a_line_shifts_nothing():
    frame = TABLE.assign(note=["late", *[""] * 29])
    assert (
        len(
            sss.read_table(
                frame.to_csv(index=False).replace("\n", ",\n", 3).replace(",\n", "\n", 1).encode()
            ).frame
        )
        == 30
    )


def test_the_overrides_are_flags_and_are_exported(tmp_path):
    (tmp_path / "a.csv").write_bytes(TEXT + b"north,-99,3\nsouth,40,7\n" + line("Mean", np.mean))
    flags = "--na-values age=-99 --skip-rows 33 --keep-all"
    done = shell(f"sss estimate a.csv --target y --method wald {flags} --code", tmp_path)
    for part in ("31 rows used, 1 dropped", flags, "na_values=['age=-99'], skip_rows=[33], keep_all=True"):
        assert part in done.stdout


@pytest.mark.slow
def test_every_public_table_reads_as_pandas_reads_it_or_says_what_differs(data):
    files = [file for file in sorted(data.rglob("*.csv*")) if file.parent.name != "as-published"]
    assert len(files) > 60
    for file in files:
        theirs, table = (
            pd.read_csv(file, keep_default_na=False, na_values=["", "NA", "NaN"]),
            sss.read_table(file),
        )
        told = " ".join(note.message for note in table.notes if note.code != "missing-code")
        assert len(table.frame) == len(theirs), file
        for name, column in theirs.items():
            if f"'{name}'" not in told and not ("index-column" in codes(table) and name == "Unnamed: 0"):
                ours = table.frame[" ".join(name.split())]
                if column.dtype.kind in "iuf":
                    np.testing.assert_allclose(ours, column, rtol=1e-12, err_msg=f"{file}: {name}")
                else:
                    assert ours.astype("str").equals(column.astype("str").str.strip()), (file, name)


def lines(text, **overrides):
    return sss.read_table(text.replace(" / ", "\n").encode(), **overrides)


@pytest.mark.parametrize(
    ("text", "rows"),
    [
        ("name,sex,score / Ann,f,3 / Bob,m,5 / Cy,f,4 / Max,m,5", 4),
        ("name,sex,kg / Ann,f,61.3 / Max,m,95.2 / Cy,f,54.8 / Bob,m,80.1", 4),
        ("rating,q1,q2 / Good,4,5 / Poor,2,1 / Good,4,4 / Poor,2,2 / Good,3,3 / Average,3,3", 6),
        ("rating,n / Good,4 / Average,9 / Poor,2 / Average,1 / Good,7 / Total,23", 5),
        (
            "reg,site,n / N,A,10 / N,B,20 / N,Subtotal,30 / S,C,15 / S,D,7 / S,Subtotal,22 / ,Grand Total,52",
            4,
        ),
        ("site,pb,cd / A,ND,ND / B,1.1,2.2 / C,4.2,5.1 / D,7,8.3 / E,2,3.3", 5),
        ("name,a,b / Ann Lee,1,2 / Bob Ray,4,5 / Cy Young,7,8 / Dee Dee Smith,,", 4),
        ("name,a,b / Ann Lee,1,2 / Bob Ray,4,5 / Cy Young,7,8 / Source: our survey,,", 3),
    ],
)
def test_the_rows_of_small_tables(text, rows):
    assert len(lines(text).frame) == rows


@pytest.mark.parametrize(
    ("text", "names"),
    [
        (",sales,cost / 2001,1,2 / 2002,3,4 / 2003,5,7", ["column_1", "sales", "cost"]),
        ('"a" "b" / "1" 1 2 / "2" 3 4 / "3" 5 7', ["a", "b"]),
        (
            "ID,Age,Fruit,,Happy / ,Open-Ended Response,Apple,Pear,Response"
            + " / 1,30,Apple,,Yes / 2,41,,Pear,No" * 5,
            ["ID", "Age", "Fruit Apple", "Fruit Pear", "Happy"],
        ),
    ],
)
def test_the_names_of_small_tables(text, names):
    assert list(lines(text).frame) == names


def test_lines_that_a_quotation_mark_joins_can_be_parted():
    text = 'site,v / A,1 / ",2 / ",3 / B,4'
    assert "from line 3" in message(lines(text), "quoted-rows")
    assert lines(text, keep_all=True).frame["v"].tolist() == [1, 2, 3, 4]
    assert codes(lines('site,v / A,1 / "two / lines",3 / B,4', keep_all=True)) == []


def test_a_table_above_the_table_is_a_warning():
    table = lines("id,a / 1,2 / 2,4 / 3,5 /  / id,b / 1,20 / 2,40 / 3,50")
    assert "set the header row" in message(table, "title-lines")


@pytest.mark.parametrize(
    ("written", "code"),
    [
        (["02134", "00501", "10001"], "leading-zeros"),
        (["01", "1", "2"], "leading-zeros"),
        (["01", "07", "12"], None),
        (["3.1", "3.9", "3.10", "3.11"], "code-like"),
        (["3.1", "3.05", "3.10"], None),
        (["3.10", "3.25", "3.50"], None),
        (["1", "2", "3", "1,2", "1,3", "2,3"], "code-like"),
        (["10%", "-99", "30%", "45%"], "missing-code"),
        (["None", "1", "2", "3"], "none-or-zero"),
        (["(1)", "2"], "brackets"),
    ],
)
def test_numbers_that_may_be_something_else_are_named(written, code):
    assert code in codes(with_column(written)) if code else codes(with_column(written)) == []


@pytest.mark.parametrize(
    "written",
    [
        ["CcDEe", "ccDee", "CCDee"],
        ["mPa", "MPa"],
        ["5 mW", "10 MW"],
        ["9007199254740993", "9007199254740992"],
    ],
)
def test_cells_that_differ_in_meaning_stay_apart(written):
    assert levels(with_column(written), "x") == sorted(written)


@pytest.mark.parametrize("write", [pd.DataFrame.to_parquet, pd.DataFrame.to_feather])
def test_a_category_that_the_file_declares_keeps_its_levels(write, tmp_path):
    write(TABLE.assign(x=pd.Categorical(np.resize(["1.1", "1.10", "2"], 30))), file := tmp_path / "pilot")
    assert levels(sss.read_table(file), "x") == ["1.1", "1.10", "2"]


def test_a_labelled_value_can_be_named_missing_by_its_code(tmp_path):
    frame, labels = TABLE.assign(x=np.resize([1, 2, 9], 30)), {"x": {1: "No", 2: "Yes", 9: "Refused"}}
    pyreadstat.write_sav(frame, file := tmp_path / "pilot.sav", variable_value_labels=labels)
    for gap in (9, "Refused"):
        assert levels(sss.read_table(file, na_values={"x": [gap]}), "x") == ["No", "Yes"]


def test_a_gap_in_the_numbers_of_a_few_stores_is_no_missing_code():
    def warned(name, last):
        cells = "".join(f"{store},{row}.5\n" for row, store in enumerate([1, 2, 3, 4, last] * 12))
        return "missing-code" in [note.code for note in sss.read_table(f"{name},y\n{cells}".encode()).notes]

    assert (warned("StoreID", 7), warned("rating", 7), warned("StoreID", 999)) == (False, True, True)
