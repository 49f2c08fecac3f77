"""With only a target named, a study keeps the data, says what it did, and can be told otherwise."""

import numpy as np
import pandas as pd
import pytest

import sss_core as sss
from sss_core.output import export
from tests import designs
from tests.support import codes, message, pilot


def study_of(data, **settings):
    return sss.analyze(data, **{"target": "y", "resamples": 20, "methods": "accuracy"} | settings)


def as_file(frame):
    return sss.read_table(frame.to_csv(index=False).encode(), name="pilot.csv")


def warnings_of(study):
    """Those about the data. So few resamples raise one about the answer."""
    return [note.code for note in study.data_notes if note.level == "warning"]


def undo_of(study, code):
    return next(note.undo for note in study.notes if note.code == code)


def with_gaps(incomplete):
    frame = pilot("gaussian", 200)
    frame.loc[: incomplete - 1, "x1"] = np.nan
    return frame


def with_towns(rare):
    """Two towns hold most rows, and each of the others two."""
    towns = [f"town {number}" for number in range(rare)] * 2
    return pilot("gaussian", 200).assign(town=[*towns, *np.resize(["north", "south"], 200 - len(towns))])


@pytest.mark.parametrize(("incomplete", "rows", "code"), [(10, 190, "rows-dropped"), (11, 200, "imputed")])
def test_gaps_are_filled_once_dropping_would_lose_over_a_twentieth(incomplete, rows, code):
    study = study_of(with_gaps(incomplete))
    assert (study.pilot.rows, f"'x1' ({incomplete})" in message(study, code)) == (rows, True)
    undone = study_of(with_gaps(incomplete), **undo_of(study, code))
    assert undone.pilot.rows == 400 - incomplete - rows


def test_filling_gives_the_size_of_a_table_filled_beforehand():
    frame = with_gaps(60)
    filled = frame.fillna(frame.median())
    assert study_of(frame)["accuracy"].m_star == study_of(filled)["accuracy"].m_star


@pytest.mark.parametrize(
    "settings",
    [{"missing": "drop"}, {"methods": "wald"}, {"options": {"test.features": "x0", "test.effect": 1}}],
)
def test_a_test_of_an_effect_keeps_complete_rows_as_does_drop(settings):
    assert study_of(with_gaps(60), **settings).pilot.rows == 140


def test_rare_levels_are_pooled_only_where_they_would_swamp_the_model():
    many = study_of(with_towns(20))
    assert (many.pilot.parameters, "20 of 'town' into" in message(many, "pooled-levels")) == (6, True)
    assert study_of(with_towns(20), **undo_of(many, "pooled-levels")).pilot.parameters == 25
    assert "pooled-levels" not in codes(study_of(with_towns(2)))
    assert "pooled-levels" not in codes(study_of(with_towns(20), methods="wald"))


@pytest.mark.parametrize(
    "cell",
    [
        lambda number: f"PC {number}" if number % 4 == 0 else str(number),
        lambda number: f"C{number}" if number % 15 == 0 else str(number),
        lambda number: f"{number:07}A" if number % 3 == 0 else f"{number:07}",
        lambda number: f"ORD-{number}",
    ],
    ids=["ticket", "invoice", "stock", "order"],
)
def test_a_code_is_left_out_and_costs_no_row(cell):
    numbers = np.random.default_rng(0).choice(90_000, 200, replace=False) + 10_000
    frame = pilot("gaussian", 200).assign(ref=list(map(cell, numbers)))
    study = study_of(as_file(frame))
    assert (study.pilot.rows, list(study.pilot.features)) == (200, ["x0", "x1", "x2"])
    assert warnings_of(study) == []


def test_too_many_columns_go_to_ridge_unless_the_glm_is_named():
    frame = pilot("gaussian", 60, features=80)
    study = study_of(frame, jobs=1)
    assert (study.settings["model"], "81 parameters" in message(study, "penalised-model")) == ("ridge", True)
    with pytest.raises(sss.SufficientError, match="use the ridge or lasso model"):
        study_of(frame, **undo_of(study, "penalised-model"))


@pytest.mark.parametrize("model", ["auto", "glm", "ridge"])
def test_with_too_few_rows_for_any_model_the_advice_works(model):
    with pytest.raises(sss.SufficientError, match="40 rows") as raised:
        study_of(pilot("gaussian", 25, features=38), model=model)
    assert "ridge" not in str(raised.value)
    assert study_of(pilot("gaussian", 40, features=38), jobs=1).pilot.rows == 40
    assert study_of(pilot("gaussian", 25, features=21)).pilot.rows == 25


def test_ridge_is_not_advised_for_a_role_that_it_cannot_take():
    frame = designs.follow_up(50).join(pilot("gaussian", 50, features=60).drop(columns="y").add_prefix("z"))
    with pytest.raises(sss.SufficientError, match="or collect at least") as raised:
        study_of(frame, time="days")
    assert "ridge" not in str(raised.value)


def test_a_column_that_is_not_used_raises_no_warning_and_its_cells_are_in_no_file():
    frame = pilot("gaussian", 120)
    frame["dose"] = ["secret-slip", "<7654", *np.arange(118) % 40]
    frame["age"] = [-9999] * 6 + list(np.arange(114) % 50 + 20)
    frame["ward"] = np.resize(["Hidden Ward", "hidden ward", "other"], 120)
    table, cells = as_file(frame), ("secret", "<7654", "-9999", "hidden w")
    assert all(cell in " ".join(note.message for note in table.notes).lower() for cell in cells)
    for settings in ({"drop": ["dose", "age", "ward"]}, {"features": ["x0", "x1"]}):
        study = study_of(table, **settings)
        protocol = sss.Protocol([study])
        written = [study.to_json(), protocol.to_json(), sss.render_report(protocol), export.snippet(study)]
        written = " ".join(written).lower().replace("&lt;", "<")
        assert [cell for cell in cells if cell in written] == []
        assert warnings_of(study) == []


def test_the_exported_code_and_a_saved_study_repeat_what_was_decided():
    frame = as_file(with_towns(20).assign(x1=with_gaps(60)["x1"]))
    study = study_of(frame)
    assert (study.settings["missing"], study.settings["pool_rare"]) == ("impute", 5)
    assert sss.load(study.to_json()).notes == study.notes
    assert "--missing impute" in export.command(study)
    assert "--missing drop" in export.command(study_of(frame, missing="drop"))


def test_a_counter_is_left_out_whatever_its_name():
    frame = pd.concat([pd.Series(range(1001, 1201), name="entry"), pilot("gaussian", 200)], axis=1)
    assert "'entry'" in message(study_of(frame), "identifier-column")


def test_a_code_is_a_feature_while_it_has_only_a_few_values():
    source = np.random.default_rng(0)
    frame = pilot("gaussian", 200).assign(
        sex_code=source.integers(2, size=200), zip_code=source.integers(98_001, 98_070, 200)
    )
    assert list(study_of(frame).pilot.features) == ["x0", "x1", "x2", "sex_code"]
