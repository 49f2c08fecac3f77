"""Roles and terms: what they make of a table, and what they refuse."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from scipy import interpolate

import sss_core as sss
from sss_core.models.diagnostics.coefficients import coefficient_table
from tests import designs
from tests.support import answers, codes, glm_of, message, pilot, run

SURVIVAL, COUNTS, TRIALS = designs.follow_up(60), designs.counts(60), designs.successes()
MIXED = pilot("gaussian", 120).assign(
    arm=np.resize(["treated", "treated", "control"], 120), sex=np.resize([0, 1], 120)
)


def changed(frame, column, value, rows=(3, 7)):
    return frame.assign(**{column: frame[column].mask(frame.index.isin(rows), value)})


@pytest.mark.parametrize(
    ("frame", "settings", "words"),
    [
        (
            changed(SURVIVAL, "days", -1),
            {"time": "days"},
            r"'days' is negative in 2 rows \(data row 4, 8\). Correct",
        ),
        (SURVIVAL.assign(days="2020-01-05"), {"time": "days"}, "must be numbers.*length of follow-up"),
        (SURVIVAL.assign(days=5, y=1), {"time": "days"}, "No row of 'days' outlasts an event"),
        (SURVIVAL.assign(y=np.arange(60) < 2), {"time": "days"}, "'True' in only 2 rows"),
        (
            SURVIVAL.assign(days=SURVIVAL["days"].where(SURVIVAL["y"] == 1)),
            {"time": "days"},
            "missing for most rows where 'y' is '0'",
        ),
        (COUNTS.eval("y = y / years"), {"exposure": "years"}, "multiply it by the exposure"),
        (COUNTS.assign(site=10**17 + np.arange(60) // 2), {"cluster": "site"}, "Set its type to category"),
        (SURVIVAL.assign(y=0), {"time": "days"}, "no event happened"),
        (SURVIVAL, {"target": "days", "time": "y"}, "swap it with 'y'"),
        (SURVIVAL, {"time": "days", "event": "dead"}, "no level of 'y' named 'dead'. Choose from '0', '1'"),
        (SURVIVAL, {"time": "y"}, "'y' is both the target and the time"),
        (SURVIVAL, {"time": "days", "weights": "days"}, "both the time and the weights"),
        (SURVIVAL, {"time": "day"}, "time: There is no column 'day'. Did you mean 'days'"),
        (SURVIVAL, {"family": "cox"}, "needs the setting time"),
        (SURVIVAL, {"time": "days", "family": "binomial"}, "time needs the cox family"),
        (SURVIVAL, {"time": "days", "exposure": "x"}, "cannot be combined"),
        (SURVIVAL, {"time": "days", "loss": "mse"}, "Choose from 'log-loss', 'log-likelihood', 'c-index'"),
        (
            changed(COUNTS.assign(y=2), "years", 0),
            {"exposure": "years"},
            r"is zero, in 2 rows \(data row 4, 8\)",
        ),
        (
            changed(TRIALS, "y", 99),
            {"trials": "n"},
            r"more successes than 'n' has trials in 2 rows \(data row 4, 8",
        ),
        (TRIALS.eval("y = y / n"), {"trials": "n"}, "not a whole number.*multiply it by the trials"),
        (TRIALS.assign(y=0), {"trials": "n"}, "the same outcome"),
        (COUNTS, {"weights": "years"}, "Survey weights"),
        (COUNTS.assign(n=0), {"weights": "n"}, "No row is left"),
        (
            COUNTS.assign(site="north"),
            {"cluster": "site"},
            r"60 usable rows fall into only 1 cluster of 'site' \('north'\)",
        ),
        (designs.cluster_trial(8), {"cluster": "patient_id", "model": "ridge"}, "8 clusters are too few"),
        (MIXED, {"interactions": "arm:age"}, "must join features.*no feature 'age'"),
        (MIXED, {"interactions": "__import__('os').getcwd():sex"}, "must join features"),
        (MIXED, {"interactions": "arm:arm"}, "different features"),
        (MIXED, {"options": {"test.features": "arm:age"}}, "test.features: .*no feature 'age'"),
        (
            MIXED.eval("sex = sex * (arm == 'control')"),
            {"options": {"test.features": "arm:sex"}},
            "never occurs",
        ),
        (MIXED, {"splines": "sex"}, "at least 4 different values"),
        (MIXED, {"splines": "x0", "methods": "wald", "options": {"test.effect": 1}}, "has no one slope"),
        (MIXED, {"reference": {"arm": "placebo"}}, "Choose from 'control', 'treated'"),
        (MIXED, {"reference": {"x0": 1}}, "no levels to compare"),
        (MIXED, {"reference": "arm"}, "must give each column's level"),
        (MIXED, {"event": 1}, "has no level to be the event"),
    ],
)
def test_refusal_gives_the_cause_and_the_remedy(frame, settings, words):
    with pytest.raises(sss.SufficientError, match=words):
        sss.analyze(frame, **{"target": "y"} | settings)


def test_a_roles_column_is_never_a_feature_and_its_gaps_are_never_filled():
    frame = changed(changed(COUNTS, "years", np.nan), "years", 0, [10]).eval("y = y * (years != 0)")
    study = sss.analyze(
        frame, target="y", exposure="years", features="arm,years", missing="impute", methods="wald"
    )
    assert (study.data["features"], study.data["rows"], study.data["rows_dropped"]) == (["arm"], 57, 3)
    assert "Dropped 2 rows with no value of the exposure 'years'" in message(study, "missing-role")
    assert "Dropped 1 row in which 'years' is 0" in message(study, "empty-role")


@pytest.mark.parametrize(
    ("levels", "name", "named", "event", "level"),
    [
        ((0, 1), "y", {}, "1", "info"),
        (("survived", "died"), "y", {}, "died", "info"),
        (("no event", "event"), "y", {}, "event", "info"),
        (("censored", "bankrupt"), "y", {}, "bankrupt", "info"),
        ((1, 2), "y", {}, "2", "warning"),
        (("a", "b"), "y", {}, "b", "warning"),
        ((0, 1), "censored", {}, "1", "warning"),
        ((1, 0), "censored", {"event": 0.0}, "0", "info"),
        (("b", "a"), "y", {"reference": {"y": "B"}}, "a", "info"),
    ],
)
def test_the_event_is_said_and_a_guess_is_called_one(levels, name, named, event, level):
    frame = SURVIVAL.drop(columns="y").assign(**{name: np.array(levels)[SURVIVAL["y"]]})
    design = glm_of(frame, target=name, time="days", **named).design
    (note,) = (note for note in design.notes if note.code == "event")
    assert (f"'{name}' = '{event}'" in note.message, note.level) == (True, level)
    assert design.y.sum() == SURVIVAL["y"].sum()


def test_one_of_several_outcomes_can_be_the_event():
    frame = SURVIVAL.assign(y=np.resize(["alive", "relapse", "other death"], 60))
    assert glm_of(frame, time="days", event="relapse").design.y.sum() == 20


@pytest.mark.parametrize(
    "settings",
    [
        {"methods": "all"},
        {"methods": "d,wald", "working_rows": 100},
        {"methods": "d,wald", "cluster": "site", "missing": "impute", "pool_rare": 9},
        {"methods": "m", "model": "ridge", "jobs": 1},
    ],
)
def test_weights_give_the_answers_of_the_table_written_out(settings):
    source = np.random.default_rng(0)
    frame = pilot("binomial", 40, 2).assign(
        site=np.arange(40) % 20, kind=[*"ab" * 19, "c", "d"], n=source.integers(0, 12, 40)
    )
    frame = changed(frame, "x1", np.nan)
    settings = settings | {"target": "y", "resamples": 16, "options": {"simulated-power.simulations": 40}}
    weighted = sss.analyze(frame, weights="n", **settings)
    full = sss.analyze(frame.loc[frame.index.repeat(frame["n"])].drop(columns="n"), **settings)
    assert answers(weighted) == answers(full)
    assert weighted.data | {"roles": None} == full.data | {"roles": None}
    assert "repeated-rows" not in codes(weighted)


def test_huge_weights_are_never_written_out():
    frame = pd.DataFrame({"arm": [0, 0, 1, 1], "y": [1, 0, 1, 0], "n": np.array([2, 8, 3, 7]) * 10**9})
    result = run(frame, "wald", {"test.effect": 12 / 7}, weights="n")
    # 20% against 30% takes 293 a group by the usual formula.
    assert (result.rows, result.m_star) == (2 * 10**10, pytest.approx(586, rel=0.03))


def test_a_working_sample_keeps_clusters_whole():
    design = glm_of(designs.cluster_trial(400, 5), cluster="patient_id", working_rows=700).design
    assert (design.rows, np.bincount(design.units.unit_of_row).tolist()) == (2000, [5] * 140)


def test_interactions_and_references_give_statsmodels_coefficients():
    frame = MIXED.assign(kind=np.random.default_rng(0).choice(list("abc"), 120))
    settings = {
        "features": "x0,arm,sex,kind",
        "interactions": ["arm:sex", "X0:kind"],
        "reference": {"arm": "Control", "kind": "a"},
    }
    table = coefficient_table(glm_of(frame, **settings).design).set_index("term")["slope"]
    wanted = (
        smf.ols("y ~ arm * sex + centred * kind", frame.assign(centred=frame["x0"] - frame["x0"].mean()))
        .fit()
        .params
    )
    assert table[
        ["arm = treated", "sex", "x0", "kind = c", "arm:sex (treated)", "x0:kind (b)"]
    ].tolist() == pytest.approx(
        wanted[
            ["arm[T.treated]", "sex", "centred", "kind[T.c]", "arm[T.treated]:sex", "centred:kind[T.b]"]
        ].tolist()
    )


def test_names_may_hold_colons_and_a_third_factor_brings_the_pairs():
    design = glm_of(
        MIXED.rename(columns={"x0": "dose: mg"}), interactions="sex:dose: mg:arm", drop="x1,x2"
    ).design
    assert design.features[3:] == ["sex:dose: mg", "sex:arm", "dose: mg:arm", "sex:dose: mg:arm"]


def test_an_interaction_that_is_tested_goes_before_its_copy():
    frame = MIXED.eval("product = x0 * sex")
    study = sss.analyze(frame, target="y", methods="wald", options={"test.features": "sex:x0"})
    assert (study["wald"].details["tested"], "'product'" in message(study, "aliased-column")) == (
        ["sex:x0"],
        True,
    )


def test_a_spline_spans_scipys_natural_cubic_splines():
    x = np.sort(MIXED["x0"])
    knots = np.quantile(x, [0.05, 0.35, 0.65, 0.95])
    curve, inside = (
        interpolate.CubicSpline(knots, [0, 2, -1, 1], bc_type="natural"),
        np.clip(x, *knots[[0, -1]]),
    )
    glm = glm_of(pd.DataFrame({"x": x, "y": curve(inside) + curve(inside, 1) * (x - inside)}), splines="x")
    assert (glm.is_exact, [term.name for term in glm.design.terms]) == (
        True,
        ["x", "x (bend 1)", "x (bend 2)"],
    )


def test_an_estimator_gets_the_terms_too():
    frame = pilot("gaussian").eval("y = 5 * x0 * x1 + y")
    settings = {"target": "y", "model": "ridge", "methods": "m", "loss": "mse", "resamples": 8, "jobs": 1}
    plain, joined = (
        sss.analyze(frame, interactions=one, **settings).expected_loss for one in (None, "x0:x1")
    )
    # The noise's variance is 9, and the product's 25.
    assert (plain.value[-1], joined.value[-1]) == pytest.approx((34, 9), rel=0.3)


def test_the_event_and_the_reference_of_classes():
    assert glm_of(pilot("binomial"), event=0).design.classes == ("1", "0")
    assert glm_of(pilot("multinomial"), reference={"y": "c"}).design.classes[0] == "c"
    assert [term.name for term in glm_of(MIXED, features="sex", reference={"sex": 1}).design.terms] == [
        "sex = 0"
    ]


def test_an_examples_role_can_be_taken_back():
    quick = {"methods": "wald", "features": "year"}
    assert sss.analyze("example:fertility", **quick).settings["cluster"] == "country"
    assert sss.analyze("example:fertility", cluster="", **quick)["wald"].counts == {}


@pytest.mark.parametrize(
    "labels", [[f"1.{one}" for one in range(1, 21)], [10**18 + one for one in range(20)]]
)
def test_cluster_labels_stay_apart_as_a_category(labels):
    content = MIXED.assign(site=np.resize(labels, 120)).to_csv(index=False).encode()
    assert (
        glm_of(sss.read_table(content, types={"site": "category"}), cluster="site").design.units.count == 20
    )


def test_decimal_cluster_labels_and_a_thinned_outcome_are_flagged():
    assert "decimal-clusters" in codes(
        glm_of(MIXED.assign(site=np.resize([1.1, 1.2, 2.1], 120)), cluster="site").design
    )
    frame = pd.DataFrame({"arm": [0, 0, 1, 1], "y": [0, 1, 0, 1], "n": [499_000, 1000, 499_000, 1000]})
    assert "Raise working_rows to 50,000" in message(glm_of(frame, weights="n").design, "thinned-outcome")
