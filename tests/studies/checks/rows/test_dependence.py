"""Rows that depend on each other are asked about, and independent rows are not, however they are sorted."""

import numpy as np
import pandas as pd
import pytest
from scipy import signal

import sss_core as sss
from benchmarks.verdicts import open_questions
from tests.support import message, pilot


def asked(frame):
    return [note.code for note in open_questions(frame.reset_index(drop=True), "y")]


def autoregressive(source, rows, correlation=0.7):
    return signal.lfilter([1], [1, -correlation], source.normal(size=rows))


def survey(seed, rows=500):
    """Independent people, whose outcome bends with age and differs by region in ways that no line fits."""
    source = np.random.default_rng(seed)
    age, region = source.integers(18, 80, rows), source.choice(list("abcdef"), rows)
    frame = pd.DataFrame({"age": age, "region": region, "income": source.lognormal(3, 0.5, rows).round(1)})
    y = -((age - 50) ** 2) / 250 + np.log(frame["income"]) + (region == "a") * age / 30
    return frame.assign(y=(y + source.normal(size=rows)).round(2))


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(
    "keys", [[], ["y"], ["age"], ["income"], ["region", "age"], ["region", "y"]], ids=str
)
def test_a_file_that_is_merely_sorted_raises_nothing(keys, seed):
    assert asked(survey(seed).sort_values(keys)) == []


def test_classes_in_blocks_raise_nothing():
    assert asked(pilot("multinomial", 450).sort_values("y")) == []


@pytest.mark.parametrize("seed", range(3))
def test_a_series_with_no_dates(seed):
    frame = pilot("gaussian", 400, seed=seed)
    frame["y"] += 6 * autoregressive(np.random.default_rng(seed + 10), 400)
    assert asked(frame) == ["serial-rows"]
    assert asked(frame.sample(frac=1, random_state=0)) == []


@pytest.mark.parametrize("growing", ["population", "y"])
def test_a_series_that_looks_sorted_because_a_column_only_grows(growing):
    source = np.random.default_rng(0)
    frame = pd.DataFrame({f"x{place}": autoregressive(source, 240, 0.9) for place in range(3)})
    frame["population"] = np.arange(240) + source.random(240) * (0.9 if growing == "population" else 9)
    frame["y"] = frame["population"] / 9 + frame["x0"] + autoregressive(source, 240, 0.6)
    if growing == "y":
        frame["y"] = 5 * np.arange(240) + frame["x0"] + autoregressive(source, 240)
        frame["population"] = np.arange(240) + 3 * autoregressive(source, 240)
    assert "serial-rows" in asked(frame)


@pytest.mark.parametrize("seed", range(3))
def test_a_panel_with_no_identifier(seed):
    source, person = np.random.default_rng(seed), np.repeat(np.arange(120), 5)
    schooling, hours = source.integers(8, 20, 120)[person], source.normal(size=600)
    y = schooling / 5 + hours + source.normal(size=120)[person] + source.normal(size=600) / 2
    (note,) = open_questions(pd.DataFrame({"schooling": schooling, "hours": hours, "y": y}), "y")
    assert (note.code, "runs of about 5 rows" in note.message) == ("hidden-clusters", True)


def test_clusters_with_no_name_or_order_show_by_a_shared_feature_and_a_slight_agreement():
    source = np.random.default_rng(0)
    school, level = source.integers(100, size=5000), source.normal(size=(2, 100))
    y = level[0, school] / 2 + level[1, school] / 5 + source.normal(size=5000)
    frame = pd.DataFrame(
        {"v0": source.choice(9000, 100, replace=False)[school], "v1": level[0, school], "y": y}
    )
    assert [note.fix for note in open_questions(frame, "y")] == [{"cluster": "v0"}]


def test_series_within_named_clusters_are_warned_of_with_their_autocorrelation():
    source, shop = np.random.default_rng(0), np.repeat(np.arange(8), 200)
    x, errors = source.normal(size=1600), np.concatenate([autoregressive(source, 200) for _ in range(8)])
    day = np.tile(pd.date_range("2020-01-01", periods=200).astype(str), 8)
    frame = pd.DataFrame(
        {"shop": shop, "day": day, "x": x, "y": x + 3 * source.normal(size=8)[shop] + errors}
    )
    study = sss.analyze(frame, target="y", cluster="shop", resamples=20, methods="skill")
    words = message(study, "series-in-clusters")
    assert float(words.partition("autocorrelation ")[2][:4]) == pytest.approx(0.7, abs=0.05)


def oversampled(seed, how, digits=3, columns=5):
    """Thirty real cases among 400 rows, filled up to the size of the other class, and shuffled."""
    source = np.random.default_rng(seed)
    x = source.normal(size=(400, columns))
    x[:30] += 0.5
    first = source.integers(30, size=340)
    nearest = np.argsort(((x[:30, None] - x[:30]) ** 2).sum(axis=2))[:, 1:6]
    along = source.random((340, 1)) if how == "between" else 0
    made = x[first] + along * (x[nearest[first, source.integers(5, size=340)]] - x[first])
    frame = pd.DataFrame(np.vstack([x, made]).round(digits)).add_prefix("x")
    return frame.assign(y=np.repeat([1, 0, 1], [30, 370, 340])).sample(frac=1, random_state=seed)


@pytest.mark.parametrize(("how", "digits"), [("between", 2), ("between", 12), ("copies", 2)])
def test_oversampled_rows_are_counted(how, digits):
    (note,) = open_questions(oversampled(digits, how, digits).reset_index(drop=True), "y")
    assert (note.code, how in note.message) == ("oversampled-rows", True)
    assert int(note.message.partition("About ")[2].split()[0]) == pytest.approx(340, rel=0.08)


def test_rows_on_a_coarse_lattice_are_not_taken_for_oversampled():
    frame = pilot("binomial", 2000, features=2)
    assert asked((frame * [4, 4, 1]).round()) == []


@pytest.mark.parametrize(("columns", "spread"), [(4, 30), (4, 15), (6, 10)])
def test_oversampled_rows_that_were_cut_back_to_whole_numbers(columns, spread):
    frame = oversampled(0, "between", digits=12, columns=columns)
    assert asked(np.floor(spread * frame.drop(columns="y")).assign(y=frame["y"].to_numpy())) == [
        "oversampled-rows"
    ]


@pytest.mark.parametrize("seed", range(3))
def test_an_even_class_whose_features_are_closely_correlated_is_not_taken_for_oversampled(seed):
    source, y = np.random.default_rng(seed), np.arange(600) % 2
    x = np.where(
        y[:, None],
        source.normal(size=(600, 1)) + source.normal(size=(600, 4)) / 4,
        source.normal(size=(600, 4)),
    )
    assert asked(pd.DataFrame((20 * x).round()).add_prefix("x").assign(y=y)) == []


@pytest.mark.parametrize("labels", [list("ABCDEF"), range(1, 7)], ids=["text", "numbers"])
@pytest.mark.parametrize(("spread", "expected"), [(1.5, ["clustered-rows"]), (0.2, [])])
def test_a_few_sites_are_asked_about_if_they_differ_much(labels, spread, expected):
    source, site = np.random.default_rng(0), np.arange(600) % 6
    y = spread * np.array([1, -1, 0.5, -1.5, 1, 0])[site] + source.normal(size=600)
    frame = pd.DataFrame({"site": np.array(labels)[site], "x": source.normal(size=600), "y": y})
    assert asked(frame) == expected


@pytest.mark.parametrize("waves", [2, 3, 5])
def test_a_panel_with_no_identifier_that_is_stacked_by_wave(waves):
    source, person = np.random.default_rng(waves), np.tile(np.arange(150), waves)
    traits = {"age": source.integers(20, 70, 150), "height": source.normal(170, 9, 150).round()}
    frame = pd.DataFrame(traits).iloc[person].assign(hours=source.normal(size=len(person)))
    y = frame["hours"] + source.normal(size=150)[person] + source.normal(size=len(person))
    assert asked(frame.assign(y=y)) == ["hidden-clusters"]


def test_the_cells_of_a_factorial_design_are_no_people():
    source = np.random.default_rng(0)
    frame = pd.DataFrame([(a, b) for a in range(6) for b in range(6)] * 4, columns=["heat", "dose"])
    frame["damp"] = source.normal(size=144)
    assert (
        asked(
            frame.assign(y=frame["heat"] * frame["dose"] + source.normal(size=144)).sample(
                frac=1, random_state=0
            )
        )
        == []
    )


@pytest.mark.parametrize("is_shuffled", [False, True])
@pytest.mark.parametrize("visits", [(8, 9), (2, 10)], ids=["balanced", "unbalanced"])
def test_a_panel_with_no_identifier_is_not_taken_for_clusters_of_an_age(visits, is_shuffled):
    source = np.random.default_rng(0)
    person = np.repeat(np.arange(80), source.integers(*visits, size=80))
    traits = pd.DataFrame({"age": source.integers(18, 85, 80), "bmi": source.normal(27, 4, 80).round(1)})
    frame = traits.iloc[person].assign(x=source.normal(size=len(person)))
    y = frame["age"] / 25 + source.normal(size=80)[person] + source.normal(size=len(person)) / 2
    frame = frame.assign(y=y)
    assert asked(frame.sample(frac=1, random_state=0) if is_shuffled else frame) == ["hidden-clusters"]
