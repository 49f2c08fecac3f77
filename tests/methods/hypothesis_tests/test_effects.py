"""Effects in the user's terms, against published sizes, statsmodels and plain simulations."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy import special
from statsmodels.stats.power import TTestIndPower

import sss_core as sss
from sss_core.methods.hypothesis_tests.groups import natural_reference
from tests import designs
from tests.methods.asking import arms, asked, groups
from tests.plain_power import risks_power
from tests.support import DATA, codes, need

NUMBERS = designs.unequal_variances()


@pytest.mark.parametrize(
    ("assumed", "test", "rows"),
    [
        ("sd=1", {"difference": 0.5}, 128),
        ("sd=1", {"difference": 0.5, "sides": 1}, 102),
        ("sd=4", {"difference": -2, "sides": 1}, 102),
        ("rate=0.1", {"difference": 0.1}, 398),
        ("rate=0.1", {"ratio": 2.25, "allocation": 2}, 440),
        ("rate=0.02", {"difference": 0.01}, 7651),
        ("rate=0.6", {"difference": -0.02, "margin": 0.05}, 8436),
        ("rate=0.4", {"difference": 0.02, "margin": 0.05, "direction": "lower"}, 8436),
        ("count=2", {"ratio": 0.9}, 1493),
        ("sd=2.236,icc=0.1,cluster_size=10", {"difference": 1}, 320),
    ],
)
def test_the_textbooks_sizes(assumed, test, rows):
    study = groups(assumed, "wald,simulated-power", **test)
    assert [one.m_star for one in study.values()] == pytest.approx([rows] * 2, rel=0.05)
    assert sum(study["wald"].counts["groups"].values()) == study["wald"].m_star


@pytest.mark.parametrize(
    ("name", "settings", "test", "rows"),
    [
        ("pills", {"target": "pills", "family": "poisson"}, {"ratio": 0.9}, 1493),
        ("ab", {"target": "event"}, {"difference": 0.01}, 7651),
        ("allocflip", {"target": "event"}, {"ratio": 2.25}, 620),
        ("aa", {"target": "event"}, {"ratio": 2.25, "baseline": 0.1}, 398),
        ("noninf", {"target": "cured"}, {"difference": -0.02, "margin": 0.05}, 8436),
        ("dropout", {"target": "change"}, {"difference": 3}, 220),
        ("inter", {}, {"features": "arm:sex", "difference": 0.25}, 2010),
    ],
)
@pytest.mark.slow
def test_the_cases(name, settings, test, rows):
    need((file := DATA.parent / "cases" / "studies" / f"{name}.csv").exists(), "the case files")
    study = asked(file, settings=settings, **{"features": "arm"} | test)
    assert study.verdict.rows == pytest.approx(rows, rel=0.05)
    assert study["simulated-power"].counts.get("enrol") == (260 if name == "dropout" else None)


@pytest.mark.parametrize(("allocation", "sides"), [(1, 2), (0.5, 1), (3, 2), (1.5, 1)])
def test_every_size_in_the_sensitivity_table_is_the_t_tests(allocation, sides):
    result = groups("sd=2", difference=1.6, allocation=allocation, sides=sides)["simulated-power"]
    table, side = result.sensitivity, "larger" if sides == 1 else "two-sided"
    assert (list(table.index), table.loc[1.6, 0.8]) == ([0.8, 1.2, 1.6, 2, 2.4], result.m_star)
    assert table.loc[1.6, 0.9] == result.with_threshold(0.9).m_star
    for (effect, power), rows in table.stack().items():
        exact = TTestIndPower().solve_power(effect / 2, None, 0.05, power, allocation, side) * (
            1 + allocation
        )
        assert rows == pytest.approx(exact, rel=0.03, abs=4)  # Two rows a group.


@pytest.mark.parametrize(
    ("risks", "test", "plain"),
    [
        ((0.6, 0.9), {"allocation": 3}, {}),
        ((0.2, 0.1), {"allocation": 0.5, "sides": 1}, {"sides": 1}),
        ((0.9, 0.9), {"margin": 0.1}, {"sides": 1, "alpha": 0.025, "null": -0.1}),
        (
            (0.1, 0.08),
            {"margin": 0.05, "direction": "lower", "allocation": 2},
            {"sides": 1, "alpha": 0.025, "null": 0.05},
        ),
    ],
)
@pytest.mark.slow
def test_two_risks_get_their_power_in_a_plain_simulation(risks, test, plain):
    """The power of counts rises in steps, which are up to two points here."""
    result = groups(f"rate={risks[0]}", difference=risks[1] - risks[0], **test)["simulated-power"]
    assert risks_power(list(result.counts["groups"].values()), risks, **plain) == pytest.approx(0.8, abs=0.02)


def test_a_margin_on_risks_is_farrington_and_mannings():
    """At 90% the odds ratio that the margin amounts to would ask for nearly twice the rows."""
    grid = np.linspace(0.1001, 0.9999, 90_000)
    first = grid[np.argmax(0.9 * np.log(grid * (grid - 0.1)) + 0.1 * np.log((1 - grid) * (1.1 - grid)))]
    under_h0 = np.sqrt(first * (1 - first) + (first - 0.1) * (1.1 - first))
    each = (1.95996 * under_h0 + 0.84162 * np.sqrt(0.18)) ** 2 / 0.1**2
    assert groups("rate=0.9", "wald", margin=0.1)["wald"].m_star == 2 * np.ceil(each)


def test_a_margin_alone_plans_for_the_pilots_effect_only_if_that_is_worse():
    worse, better = (
        asked(arms(events, (200, 200)), "wald", margin=0.05) for events in ((120, 116), (120, 130))
    )
    assert worse["wald"].m_star == pytest.approx(8436, rel=0.01)
    assert better["wald"].m_star == pytest.approx(4 * 7.849 * 0.24 / 0.05**2, rel=0.01)
    assert ("uncertain-effect" in codes(worse), "uncertain-effect" in codes(better)) == (True, False)


def test_nobody_has_enough_on_a_guess_of_which_side_is_better():
    frame, test = arms((200, 240), (2000, 2000)), {"difference": 0.04, "margin": 0.05}
    guessed = asked(frame, "wald", **test)
    assert (guessed.verdict.status, codes(guessed)[-1]) == ("cannot_tell", "guessed-direction")
    assert asked(frame, "wald", direction="higher", **test).verdict.status == "enough"
    assert asked(frame, "wald", direction="lower", **test).verdict.status == "collect_more"


def test_a_difference_holds_among_the_reference_group_whatever_the_covariates():
    source = np.random.default_rng(1)
    arm = source.binomial(1, 0.4, 1500)
    x = source.normal(size=1500) + arm
    frame = pd.DataFrame({"arm": arm, "x": x, "y": source.binomial(1, special.expit(x - 1))})
    slope = sm.Logit(frame["y"], sm.add_constant(frame[["arm", "x"]])).fit(disp=0).params["x"]
    levels = np.linspace(-4, 1, 5001)
    risks = special.expit(levels[:, None] + slope * x[arm == 0]).mean(axis=1)
    ratio = np.exp(np.interp(0.25, risks, levels) - np.interp(0.15, risks, levels))
    by_difference, by_ratio = (
        asked(frame, "wald", baseline=0.15, **own)["wald"] for own in ({"difference": 0.1}, {"ratio": ratio})
    )
    assert by_ratio.details["means"] == pytest.approx([0.15, 0.25], abs=1e-4)
    assert by_difference.m_star == pytest.approx(by_ratio.m_star, abs=1)
    assert asked(frame, "wald", ratio=2)["wald"].details["means"][0] == pytest.approx(
        frame["y"][arm == 0].mean()
    )


@pytest.mark.slow
def test_an_allocation_weighs_each_groups_own_variance():
    """Welch: with spreads of 1 and 3, the variance of the difference is 1/n₀ + 9/n₁."""
    noise = special.ndtri((np.arange(300) + 0.5) / 300)
    frame = pd.DataFrame(
        {"arm": np.repeat([0, 1], 300), "y": np.concatenate([designs.exactly(noise, 0, sd) for sd in (1, 3)])}
    )
    for ratio in (1 / 3, 3):
        study = asked(frame, "wald,simulated-power", difference=0.5, allocation=ratio, variance="robust")
        exact = 7.849 * (1 + 9 / ratio) * (1 + ratio) / 0.25
        assert study["wald"].m_star == pytest.approx(exact, rel=0.02)
        assert study["simulated-power"].m_star == pytest.approx(exact, rel=0.06)


def test_a_share_with_the_event_and_an_allocation_give_schoenfelds_events():
    result = asked(
        designs.follow_up(2000, 1, 0),
        "wald",
        {"time": "days", "drop": "x"},
        ratio=0.9,
        baseline=0.3,
        allocation=2,
    )["wald"]
    assert result.counts["events"] == pytest.approx(7.849 * 4.5 / np.log(0.9) ** 2, rel=0.01)
    assert result.counts["events"] / result.m_star == pytest.approx((0.3 + 2 * (1 - 0.7**0.9)) / 3, rel=0.01)


def test_a_baseline_beside_an_exposure_is_a_rate_for_one_unit_of_it():
    frame = designs.counts(2000, 1)
    result = asked(
        frame,
        "likelihood-ratio",
        {"exposure": "years", "drop": "x"},
        baseline=0.2,
        difference=0.02,
        allocation=1,
        variance="model",
    )["likelihood-ratio"]
    years = frame.groupby("arm")["years"].mean()
    assert result.m_star == pytest.approx(
        2 * 7.849 * (1 / (years * [0.2, 0.22])).sum() / np.log(1.1) ** 2, rel=0.01
    )
    assert result.counts["events"] == pytest.approx(result.m_star * (years * [0.2, 0.22]).mean(), abs=1)


def test_rows_to_spare_in_one_group_make_up_for_none_in_the_other():
    frame, test = arms((6, 200), (60, 1000), ("control", "treated")), {"baseline": 0.1, "difference": 0.1}
    study = asked(frame, "wald", allocation=1, **test)
    each = study["wald"].counts["groups"]["control"]
    assert (study.verdict.status, study["wald"].status) == ("collect_more", "forecast")
    assert f"Collect about {each - 60} more rows" in study.verdict.text


def test_two_numbers_are_two_groups_however_far_apart():
    frame = designs.unequal_variances()
    sizes = [
        asked(one, "wald", difference=1)["wald"].m_star for one in (frame, frame.eval("arm = 10 * arm + 5"))
    ]
    assert sizes[0] == sizes[1] == asked(frame, "wald", effect=1)["wald"].m_star


@pytest.mark.parametrize(
    ("levels", "reference"),
    [
        (["Drug", "Placebo"], "Placebo"),
        (["new", "usual_care"], "usual_care"),
        (["Yes", "No"], "No"),
        (["smoker", "non-smoker"], "non-smoker"),
        (["high", "low", "Control group"], "Control group"),
        (["control", "sham", "surgery"], "sham"),
        (["north", "south"], None),
        (["no", "none", "some"], None),
    ],
)
def test_the_untreated_level_is_the_reference(levels, reference):
    assert natural_reference(pd.Series(levels)) == reference


def test_a_named_reference_overrules_that():
    frame = arms((6, 48), (60, 240), ("control", "treated"))
    assert list(asked(frame, "wald", ratio=2)["wald"].counts["groups"]) == ["control", "treated"]
    turned = asked(frame, "wald", {"reference": {"ARM": "treated"}}, ratio=2)
    assert list(turned["wald"].counts["groups"]) == ["treated", "control"]


def test_the_power_and_the_detectable_effect_at_forty_rows():
    result = groups("sd=1", difference=0.5, rows=40)["simulated-power"]
    assert result.details["power_at_rows"] == pytest.approx(TTestIndPower().power(0.5, 20, 0.05), abs=1e-4)
    for power in (0.8, 0.9):
        exact = TTestIndPower().solve_power(None, 20, 0.05, power)
        assert result.with_threshold(power).details["detectable_effect"] == pytest.approx(exact, rel=1e-3)


def test_with_rows_alone_the_answer_is_an_effect_and_nobody_has_enough():
    frame = pd.DataFrame(
        {"arm": np.arange(400) % 2, "y": designs.exactly(np.random.default_rng(0).normal(size=400))}
    )
    study = asked(frame, None, rows=40)
    assert study["simulated-power"].details["detectable_effect"] == pytest.approx(0.909, rel=0.02)
    assert (study.verdict.status, study.verdict.rows) == ("cannot_tell", None)
    assert "With 40 rows analysed, the smallest effect" in study.verdict.text


@pytest.mark.slow
def test_a_detectable_risk_has_its_power_and_too_few_events_detect_nothing():
    found = groups("rate=0.1", rows=200)["simulated-power"].details["detectable_effect"]
    assert risks_power((100, 100), (0.1, 0.1 + found)) == pytest.approx(0.8, abs=0.015)
    assert "no effect on that side has 80% power" in groups("events=0.05", rows=30).verdict.text


@pytest.mark.parametrize(
    ("dropped", "attrition", "lost"), [(0, None, 0), (50, None, 0.2), (50, 0, 0), (0, 0.3, 0.3)]
)
def test_each_group_is_enrolled_with_its_loss(dropped, attrition, lost):
    frame = pd.concat([NUMBERS, pd.DataFrame({"arm": np.zeros(dropped, int)})])
    counts = asked(frame, "wald", {"attrition": attrition}, difference=0.5, allocation=1)["wald"].counts
    assert counts.get("enrol") == (2 * np.ceil(counts["groups"]["0"] / (1 - lost) - 1e-9) if lost else None)


def test_the_pilots_own_loss_takes_no_more_clusters_but_a_greater_one_does():
    frame = designs.cluster_trial(40).assign(y=lambda rows: rows["y"].mask(rows.index % 10 == 0))
    own, greater = (
        asked(frame, "wald", {"cluster": "patient_id", "attrition": share}, difference=0.3)["wald"].counts
        for share in (None, 0.55)
    )
    assert (own["enrol"], greater["enrol"]) == (10 * own["clusters"], 20 * own["clusters"])


@pytest.mark.parametrize(("risk", "rows"), [(0.1, 100), (0.05, 100), (0.05, 300)])
@pytest.mark.slow
def test_near_a_risk_of_zero_a_detectable_effect_has_its_power_or_there_is_none(risk, rows):
    study = groups(f"rate={risk}", None, rows=rows, direction="lower")
    found, sizes = study[study.verdict.method].details.get("detectable_effect"), (rows // 2, rows // 2)
    if found is None:
        assert (risks_power(sizes, (risk, 1e-9)) < 0.8, sss.Protocol(study).enrol) == (True, None)
    else:
        assert risks_power(sizes, (risk, risk + found)) == pytest.approx(0.8, abs=0.015)


def test_an_allocation_pools_the_variances_in_its_own_shares():
    spreads = [
        designs.exactly(special.ndtri((np.arange(rows) + 0.5) / rows), 0, sd)
        for rows, sd in ((253, 1), (47, 2))
    ]
    frame = pd.DataFrame({"arm": np.repeat([0, 1], [253, 47]), "y": np.concatenate(spreads)})
    exact = 2 * TTestIndPower().solve_power(0.8 / np.sqrt(2.5), None, 0.05, 0.8)
    assert asked(frame, difference=0.8, allocation=1).verdict.rows == pytest.approx(exact, abs=2)


def test_overdispersion_grows_with_a_typed_rate():
    """A negative binomial's variance is μ + μ²."""
    y = np.tile(designs.negative_binomial_quantiles(1, 1, 1000), 2)
    frame = pd.DataFrame({"arm": np.repeat([0, 1], 1000), "y": y})
    found = asked(frame, "wald", {"family": "poisson"}, ratio=0.75, baseline=3, variance="robust")[
        "wald"
    ].m_star
    assert found == pytest.approx(2 * 7.849 * (1 / 3 + 1 / 2.25 + 2) / np.log(0.75) ** 2, rel=0.04)


def test_a_hazard_ratio_takes_events_away_from_a_pilot_with_no_effect():
    frame = sss.load_table("assumed:two-groups,events=0.4").frame
    result = asked(frame, "wald", {"time": "time"}, ratio=0.7)["wald"]
    assert result.counts["events"] / result.m_star == pytest.approx((0.4 + 1 - 0.6**0.7) / 2, rel=0.01)


def test_clusters_never_ask_for_fewer_rows_than_independent_ones_would():
    frame = designs.cluster_trial(24, 30, icc=0)
    frame["y"] -= 0.5 * frame.groupby("patient_id")["y"].transform("mean")
    clustered, alone = (
        asked(frame, "wald", how, difference=0.2)["wald"].m_star
        for how in ({"cluster": "patient_id"}, {"drop": "patient_id"})
    )
    assert clustered > alone


def test_the_event_is_the_level_that_is_not_denied_and_the_verdict_names_it():
    frame = arms((50, 50), (250, 250)).replace({"y": {1: "cured", 0: "not cured"}})
    assert "30% against 20% are 'cured'" in asked(frame, "wald", difference=0.1).verdict.text
    assert "are 'not cured'" in asked(frame, "wald", {"event": "not cured"}, difference=0.1).verdict.text


def test_a_tested_feature_that_was_filled_in_is_warned_of():
    frame = NUMBERS.assign(arm=NUMBERS["arm"].mask(NUMBERS.index % 7 == 0))
    assert "imputed-effect" in codes(asked(frame, "wald", {"missing": "impute"}, difference=1))
