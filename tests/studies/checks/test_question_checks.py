"""Each trap is found, is named in the verdict, and is mended by its fix."""

import re
import shlex

import numpy as np
import pandas as pd
import pytest

import sss_core as sss
from benchmarks.verdicts import OWN_QUESTIONS, open_questions
from sss_core.output.export import fix_flags
from tests import designs
from tests.support import codes, need, pilot


@pytest.fixture(scope="module")
def cases(data):
    need((folder := data.parent / "cases" / "studies").is_dir(), "the made-up studies beside the data")
    return folder


def effect(feature, size, **more):
    return {"methods": "wald", "options": {"test.features": feature, "test.effect": size}} | more


def goal(metric, level):
    return {
        "methods": "accuracy",
        "resamples": 200,
        "options": {"accuracy.metric": metric, "accuracy.target": level},
    }


@pytest.mark.parametrize(
    ("name", "target", "question", "code", "column", "right"),
    [
        ("visits", "score", effect("arm", 0.5), "clustered-rows", "patient_id", 902),
        ("schools", "score", effect("arm", 0.2), "clustered-rows", "school_id", 2640),
        ("paired", "y", effect("condition", 0.2), "clustered-rows", "subject", 398),
        ("group_by_time", "y", effect("group:time", 0.3), "clustered-rows", "subject", 284),
        ("survival_common", "event", effect("arm", 0.7), "time-to-event", "'time'", 328),
        ("survival_model", "event", goal("auc", 0.8), "time-to-event", "'time'", None),
        ("exposure", "attacks", effect("arm", 0.75, family="poisson"), "unnamed-exposure", "years", 645),
        ("successes", "successes", effect("group", 0.7), "unnamed-trials", "trials", 46),
        ("counts_table", "bought", effect("arm", 1.515), "unnamed-weights", "'n'", 7651),
        ("welch", "y", effect("arm", 1), "unequal-variance", "robust test needs 370", 375),
        (
            "mild_overdisp",
            "attacks",
            effect("arm", 0.75, family="poisson"),
            "unequal-variance",
            "robust",
            633,
        ),
        ("class_codes", "label", {"methods": "accuracy", "resamples": 300}, "coded-classes", "label", 1630),
        ("group_codes", "y", effect("group", "pilot"), "coded-feature", "group", 80),
    ],
)
def test_the_verdict_names_it_and_its_fix_gives_the_right_size(
    cases, name, target, question, code, column, right
):
    given = question | {"target": target}
    study = sss.analyze(cases / f"{name}.csv", **given)
    (note,) = (note for note in study.notes if note.fix)
    assert (note.code, column in study.verdict.text) == (code, True)
    assert study.verdict.status in ("cannot_tell", "collect_more")
    assert sss.load(study.to_json()).notes == study.notes
    mended = sss.analyze(cases / f"{name}.csv", **given | note.fix)
    assert not any(note.fix for note in mended.notes)
    if right is None:
        assert mended.verdict.status == "out_of_reach"
    else:
        assert mended.verdict.rows == pytest.approx(right, rel=0.06)


@pytest.mark.parametrize(
    ("name", "target", "question", "words"),
    [
        ("daily", "y", effect("x", 0.2), "In the order of 'date'"),
        (
            "rare_event",
            "event",
            goal("accuracy", 0.95),
            "no features already meets the goal, with Accuracy 0.962",
        ),
        ("first_column", "y", effect(None, 0.5), "the first, 'age', was tested"),
        ("pills", "pills", effect("arm", 0.9), "slope 0.9: a difference of 0.9"),
        ("ab", "event", effect("arm", 0.01), "odds ratio 0.01"),
        ("allocflip", "event", effect("arm", 2.25), "treated against control"),
        ("dropout", "change", effect("arm", 3), "before the 15% that are dropped"),
        ("wide", "case", goal("auc", 0.8) | {"model": "ridge", "resamples": 20, "jobs": 1}, "cannot tell"),
    ],
)
def test_the_verdict_states_the_cause_or_the_reading(cases, name, target, question, words):
    assert words in sss.analyze(cases / f"{name}.csv", target=target, **question).verdict.text


@pytest.mark.parametrize("name", OWN_QUESTIONS)
def test_a_real_table_raises_its_own_trap_alone(data, name):
    target, fix = OWN_QUESTIONS[name]
    assert [note.fix for note in open_questions(pd.read_csv(data / f"{name}.csv.gz"), target)] == [fix]


@pytest.mark.slow
def test_real_tables_of_independent_rows_raise_none(data):
    for file in sorted(data.glob("populations/tuning/*")):
        assert open_questions(pd.read_csv(file, nrows=1000), "y") == [], file.name
    for name in ("diabetes", "anes96", "breast-cancer", "wine"):
        table = sss.load_table(f"example:{name}")
        assert open_questions(table.frame, table.target) == [], name


def test_the_insurance_experiments_person_years_are_found_with_no_identifier():
    """Its 20,190 records are those of about 5,900 people, who were followed for three or five years."""
    table = sss.load_table("example:randhie")
    assert [note.code for note in open_questions(table.frame, table.target)] == ["hidden-clusters"]


def test_follow_up_gives_the_heart_failure_goal_away(data):
    study = sss.analyze(data / "uci/519/data.csv", target="death_event", **goal("auc", 0.78))
    (note,) = (note for note in study.notes if note.fix)
    assert study.verdict.status != "enough"
    assert shlex.split(fix_flags(study, note)) == ["--target", "death_event", "--time", "time"]


@pytest.mark.parametrize("family", ["gaussian", "binomial", "multinomial"])
def test_a_leak_is_named_and_dropped(family):
    frame = pilot(family)
    given = pd.factorize(frame["y"], sort=True)[0] if family != "gaussian" else frame["y"] ** 3
    frame["billed"] = given + np.random.default_rng(0).normal(size=300) / 20
    study = sss.analyze(frame, target="y", drop="x2", resamples=40)
    assert "'billed' alone" in study.verdict.text
    (note,) = (note for note in study.notes if note.fix)
    assert note.fix == {"drop": ["x2", "billed"]}
    assert "leak" not in codes(sss.analyze(frame, target="y", resamples=40, **note.fix))


@pytest.mark.parametrize(
    ("risk", "marks"),
    [(0.3, "amount"), (0.3, "flag"), (0.3, "reason"), (0.1, "amount"), (0.75, "amount"), (0.75, "reason")],
)
def test_a_feature_that_is_set_only_after_the_event_is_a_leak(risk, marks):
    source = np.random.default_rng(0)
    event = source.random(800) < risk
    is_set = event & (source.random(800) < 0.75)
    after = {
        "amount": is_set * source.gamma(3, 10, 800),
        "flag": is_set * 1,
        "reason": np.where(is_set, source.choice(["price", "moved"], 800), "stayed"),
    }[marks]
    frame = pd.DataFrame({"x": source.normal(size=800) + event, "after": after, "y": event * 1})
    (note,) = open_questions(frame, "y")
    assert f"'after' alone gives away {is_set.sum()} of the {event.sum()} rows" in note.message
    assert note.fix == {"drop": ["after"]}


def test_a_strong_sign_or_a_condition_of_the_event_is_no_leak():
    source = np.random.default_rng(0)
    male = source.random(800) < 0.4
    event = male & (source.random(800) < 0.4)
    sign = source.random(800) < np.where(event, 0.75, 0.05)
    assert open_questions(pd.DataFrame({"male": male, "sign": sign, "y": event}).astype(int), "y") == []


def test_grades_in_order_are_not_codes_and_an_age_is_no_cluster():
    frame = pilot("gaussian", 1000, strength=1).assign(age=np.sort(np.resize(range(20, 70), 1000)))
    frame["y"] = pd.qcut(frame["y"] + (frame["age"] - 45) ** 2 / 50, 5, labels=False)
    assert open_questions(frame, "y") == []


@pytest.mark.slow
def test_equal_variances_rarely_raise_a_trap():
    studies = (
        sss.analyze(pilot("gaussian", 150, seed=seed), target="y", **effect("x0", 0.5)) for seed in range(60)
    )
    assert sum("unequal-variance" in codes(study) for study in studies) <= 2


@pytest.mark.parametrize("target", ["days", "flag"])
@pytest.mark.parametrize(
    ("name", "levels", "event"),
    [
        ("censored", [1, 0, 0], "0"),
        ("status", [1, 2, 2], "2"),
        ("status", [0, 1, 2], "1"),
        ("outcome", ["alive", "dead", "dead"], None),
    ],
)
def test_a_fix_carries_the_event_wherever_it_would_be_guessed(name, levels, event, target):
    frame = designs.follow_up()
    kinds = frame.pop("y").to_numpy(int) * np.where(np.arange(len(frame)) % 5, 1, 2)
    frame[name] = np.array(levels)[kinds]
    (note,) = (
        note
        for note in open_questions(frame, name if target == "flag" else target)
        if note.code == "time-to-event"
    )
    assert note.fix == {"target": name, "time": "days"} | ({"event": event} if event else {})
    assert "Do not act" not in sss.analyze(frame, methods="wald", **note.fix).verdict.text


def test_a_guessed_event_is_never_enough():
    frame = designs.follow_up(1000, slope=1).rename(columns={"y": "censored"})
    verdict = sss.analyze(frame, target="censored", time="days", **effect("x", 3)).verdict
    assert (verdict.status, "was guessed" in verdict.text) == ("cannot_tell", True)


def test_rows_with_the_same_features_are_clusters_with_no_identifier():
    frame = pilot("gaussian", 40).iloc[np.repeat(range(40), 5)]
    frame = frame.assign(y=frame["y"] + np.random.default_rng(0).normal(size=200))
    assert [note.code for note in open_questions(frame, "y")] == ["hidden-clusters"]


@pytest.mark.parametrize(("features", "noise"), [(3, 0.01), (12, 0.15), (40, 0.3)])
def test_so_are_rows_with_nearly_the_same_features(features, noise):
    source = np.random.default_rng(0)
    people, of_row = source.normal(size=(200, features)), np.repeat(range(200), source.integers(1, 9, 200))
    x = people[of_row] + noise * source.normal(size=(len(of_row), features))
    frame, own = pd.DataFrame(x).add_prefix("x"), source.normal(size=200)
    (note,) = open_questions(frame.assign(y=x[:, 0] + own[of_row] + source.normal(size=len(x))), "y")
    size = re.search(r"groups of about (\d+) with nearly the same", note.message)[1]
    assert note.code == "hidden-clusters"
    assert int(size) == pytest.approx(np.median(np.bincount(of_row)[of_row]), abs=1)
    assert open_questions(frame.assign(y=x[:, 0] + source.normal(size=len(x))), "y") == []


@pytest.mark.parametrize("rows", [60, 300, 2000])
def test_near_rows_along_a_curve_or_on_a_lattice_are_no_clusters(rows):
    source = np.random.default_rng(rows)
    u, whole = source.normal(size=rows), source.integers(0, [12, 12, 200], (rows, 3))
    for x, bent in [(np.column_stack([u, u**2, np.exp(u)]), u), (whole, whole[:, 0])]:
        frame = pd.DataFrame(x).add_prefix("x").assign(y=np.sin(3 * bent) + source.normal(size=rows) / 3)
        assert "hidden-clusters" not in [note.code for note in open_questions(frame, "y")]


def test_a_rounded_total_is_warned_of():
    frame = pilot("gaussian").eval("y = x0 + x1 + x2").round({"y": 2})
    assert "nearly-exact" in codes(sss.analyze(frame, target="y", methods="wald"))
