"""Files as people download them, against the same data in the UCI service's clean form."""

import pandas as pd
import pytest

import sss_core as sss
from tests.support import answers

# The file, its rows and columns, how many columns hold text, and the number of its clean twin.
FILES = {
    "winequality-red.csv": ((1599, 12), 0, 186),
    "student-por.csv": ((649, 33), 17, 320),
    "dataset_Facebook.csv": ((500, 19), 1, 368),
    "bupa.data": ((345, 7), 0, 60),
    "abalone.data": ((4177, 9), 1, 1),
    "imports-85.data": ((205, 26), 10, 10),
    "auto-mpg.data": ((398, 9), 1, 9),
    "ENB2012_data.xlsx": ((768, 10), 0, 242),
    "Real estate valuation data set.xlsx": ((414, 8), 0, 477),
    "bone-marrow.arff": ((187, 37), None, 565),
}
# The service has digits for "two" and "four", commas in the cars' names, and two columns rounded.
UNLIKE = {10: ["column_6", "column_16"], 9: ["column_9"], 242: ["Y1"], 477: ["X1 transaction date"]}


def signature(column):
    """The same for two columns that hold the same cells, whatever they are called or typed as."""
    text = column.astype(object).where(column.notna(), "").astype(str)
    numbers = pd.to_numeric(text, errors="coerce")
    return tuple(numbers.round(5).astype(float).fillna(-999) if numbers.notna().any() else text)


@pytest.mark.parametrize("name", FILES)
def test_file_has_its_shape_and_gives_its_twins_answer(data, name):
    shape, texts, number = FILES[name]
    frame = sss.read_table(data / "as-published" / name).frame
    assert frame.shape == shape
    assert texts is None or frame.select_dtypes("category").shape[1] == texts

    twin = pd.read_csv(data / "uci" / str(number) / "data.csv")
    twin = twin[twin["color"] == "red"] if number == 186 else twin
    in_twin = {signature(twin[column]): column for column in twin}
    names = {column: in_twin.get(signature(frame[column])) for column in frame}
    assert [column for column in names if names[column] is None] == UNLIKE.get(number, [])
    frame = frame.drop(columns=UNLIKE.get(number, [])).rename(columns=names)
    # ARFF declares some numeric codes to be categories, which a CSV file cannot.
    twin = twin.astype(dict.fromkeys(frame.select_dtypes("category"), "category"))

    variables = pd.read_csv(data / "uci" / str(number) / "variables.csv").set_index("name")["role"]
    settings = {
        "target": "like" if number == 368 else variables.index[variables == "Target"][-1],
        "features": [one for one in frame if variables[one] == "Feature" and one != "like"],
        "family": "gaussian",
        "resamples": 100,
        "pilot_interval": False,
    }
    found = answers(sss.analyze(frame, **settings))
    assert found == answers(sss.analyze(twin, **settings))
    assert found["m"][1] is not None
