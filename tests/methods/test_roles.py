"""Sizes under the roles, against published values and closed forms."""

import json

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy import stats
from statsmodels.stats.power import TTestIndPower, TTestPower

import sss_core as sss
from sss_core.methods.glm_paper.classical_tests import needed_noncentrality
from tests import designs
from tests.designs import exactly
from tests.support import DATA, answers, codes, need, pilot, run

ROBUST = {"test.variance": "robust"}
CLUSTER = {"cluster": "patient_id"}


def effect(size, feature="arm"):
    return {"test.features": feature, "test.effect": size}


def trial_of_means(clusters, size, sd):
    """Its clusters' means have just that spread within each arm."""
    frame = designs.cluster_trial(clusters, size)
    means = frame.groupby("patient_id")["y"].mean()
    wanted = means.groupby(means.index % 2).transform(exactly, 0, sd)
    return frame.assign(y=frame["y"] + (wanted - means)[frame["patient_id"]].to_numpy())


@pytest.mark.slow
def test_cluster_trial_is_clusterpowers_and_the_t_test_of_means():
    """Difference 1, total variance 5, ICC 0.1, clusters of 10: 16 clusters an arm."""
    frame = trial_of_means(60, 10, np.sqrt(5 * (0.1 + 0.9 / 10)))
    result = run(frame, "wald", effect(1), **CLUSTER)
    assert (result.counts, result.m_star) == ({"clusters": 32, "groups": {"0": 160, "1": 160}}, 320)
    for size, power in zip(result.curve.size[5::12], result.curve.value[5::12], strict=True):
        assert power == pytest.approx(TTestIndPower().power(1 / np.sqrt(0.95), size / 20, 0.05), abs=1e-4)
    assert run(frame, "simulated-power", effect(1), **CLUSTER).m_star == pytest.approx(320, rel=0.1)


def test_pairs_give_the_paired_t_test():
    frame = designs.pairs()
    differences = frame["y"].diff()[1::2]
    wanted = TTestPower().solve_power(0.3 / differences.std(), power=0.8, alpha=0.05)
    assert run(frame, "wald", effect(0.3), **CLUSTER).counts["clusters"] == np.ceil(wanted)


def large_sample_size(result):
    """Without the degrees of freedom, as the published formulas are."""
    return needed_noncentrality(1, 0.05, 0.8) / result.facts.noncentrality_per_row


@pytest.mark.slow
def test_slopes_on_sleepstudy_are_longpowers(data):
    """68.5 people an arm. Each arm is the whole study, so its own variance of the slopes is the trial's."""
    people = sss.read_table(data / "clustered" / "sleepstudy.csv.gz").frame
    frame = pd.concat([people.assign(arm=arm, Subject=people["Subject"] + 1000 * arm) for arm in (0, 1)])
    study = sss.analyze(
        frame,
        target="Reaction",
        cluster="Subject",
        methods="wald,simulated-power",
        options=effect(3.14, "arm:Days"),
    )
    assert large_sample_size(study["wald"]) / 20 == pytest.approx(68.5, rel=0.003)
    assert [one.counts["clusters"] / 2 for one in study.values()] == pytest.approx([68.5] * 2, rel=0.1)


@pytest.mark.slow
def test_negative_binomial_counts_are_mkpowers():
    """Variance μ + 0.5μ², rates 5 and 10: 21.2 an arm."""
    y = np.concatenate([designs.negative_binomial_quantiles(mean, 0.5, 1000) for mean in (5, 10)])
    frame = pd.DataFrame({"arm": np.repeat([0, 1], 1000), "y": y})
    study = sss.analyze(
        frame, target="y", family="poisson", methods="wald,simulated-power", options=effect(2) | ROBUST
    )
    assert large_sample_size(study["wald"]) / 2 == pytest.approx(21.2, abs=0.1)
    assert [one.m_star / 2 for one in study.values()] == pytest.approx([21.2] * 2, rel=0.1)


def test_cox_is_powersurvepis():
    """Hazard ratio 2, a share of 0.39, ρ = 0.132 and 50.5% events: 139 rows and 70 events."""
    source = np.random.default_rng(0)
    arm, noise = exactly((np.arange(1000) < 390) * 1.0), source.normal(size=1000)
    noise = exactly(noise - arm * (arm @ noise) / (arm @ arm))
    frame = pd.DataFrame(
        {"arm": arm > 0, "x": 0.132 * arm + np.sqrt(1 - 0.132**2) * noise, "days": source.random(1000)}
    )
    frame["y"] = (source.permutation(1000) < 505) * 1
    for name in ("wald", "lagrange", "likelihood-ratio"):
        result = run(frame.astype({"arm": int}), name, effect(2), time="days")
        assert (result.m_star, result.counts) == (139, {"events": 70, "groups": {"0": 85, "1": 54}})


@pytest.mark.parametrize(("predictors", "wanted"), [(25, [4286, 866]), (50, [8572, 1731])])
def test_riley_for_survival_is_pmsampsizes(predictors, wanted):
    options = {"riley.r2": 0.051, "riley.predictors": predictors, "riley.prevalence": 0.065 * 2.07}
    result = run(designs.follow_up(), "riley", options, time="days")
    assert list(result.details["criteria"].values()) == pytest.approx(wanted, abs=1)
    assert result.curve.at(result.m_star) == pytest.approx(0.9, abs=0.002)
    assert result.counts == {"events": round(result.m_star * 0.065 * 2.07)}


def test_riley_for_several_classes_is_pates():
    frame = pilot("multinomial").assign(y=np.repeat(list("abc"), [50, 100, 150]))
    result = run(frame, "riley", {"riley.r2": 0.15, "riley.predictors": 17})
    assert result.details["criteria"] == {"shrinkage": 2660, "optimism": 714, "overall_risk": 574}
    assert result.curve.at(2660) == pytest.approx(0.9, abs=0.002)


def test_rileys_r2_from_a_pilot_is_statsmodels_less_its_optimism():
    frame = designs.follow_up()
    model = sm.PHReg(frame["days"], frame[["arm", "x"]], frame["y"])
    ratio = 2 * (model.fit().llf - model.loglike(np.zeros(2)))
    wanted = (1 - np.exp(-ratio / 300)) * (1 - 2 / ratio)
    assert run(frame, "riley", time="days").details["r2"] == pytest.approx(wanted, rel=1e-4)

    frame = pilot("multinomial", 3000)
    facts = run(frame, "riley").facts
    ratio = sm.MNLogit(frame["y"], sm.add_constant(frame.drop(columns="y"))).fit(disp=0).llr
    assert facts.r2 == pytest.approx((1 - np.exp(-ratio / 3000)) * (1 - 6 / ratio), rel=1e-4)
    each = []
    for left_out in "abc":
        pair = frame[frame["y"] != left_out]
        ratio = (
            sm.Logit(pair["y"] == pair["y"].max(), sm.add_constant(pair.drop(columns="y"))).fit(disp=0).llr
        )
        each.append((1 - np.exp(-ratio / len(pair))) * (1 - 3 / ratio))
    # A pair's own fit is a little better on its rows than the multinomial one.
    assert sorted(facts.pair_r2) == pytest.approx(sorted(each), rel=0.02)


def test_copies_of_a_row_in_one_cluster_add_nothing():
    """So each method needs as many clusters as it needed rows. m is the gain from a third of a cluster."""
    frame = pilot("binomial", 200)
    tripled = frame.assign(patient_id=range(200)).loc[frame.index.repeat(3)]
    settings = {
        "target": "y",
        "methods": "accuracy,d,m,cross-validation,bootstrap",
        "resamples": 400,
        "explore_to": 900,
    }
    alone = sss.analyze(frame, **settings, options={"m.epsilon": 3e-4})
    for name, result in sss.analyze(tripled, **settings, **CLUSTER).items():
        assert result.counts["clusters"] == pytest.approx(alone[name].m_star, rel=0.15), name
        assert result.m_star == 3 * result.counts["clusters"]


def test_cox_curves_follow_large_sample_theory():
    """M(k) and D(k) tend to p/(2k²), and the gap of cross-validation to 1.5p/k."""
    study = sss.analyze(
        designs.follow_up(1500),
        target="y",
        time="days",
        methods="d,m,cross-validation",
        sizes=[200],
        pilot_interval=False,
    )
    values = [one.curve.value[0] for one in study.values()]
    assert values == pytest.approx([1 / 200**2, 1 / 200**2, 3 / 200], rel=0.3)


def test_concordance_ceiling_is_the_populations_and_noise_has_none():
    """With no censoring and a normal η of spread 1, it is E expit(|η − η′|)."""
    source = np.random.default_rng(0)
    x = source.normal(size=1500)
    frame = pd.DataFrame({"x": x, "days": source.exponential(np.exp(-x)), "y": 1})
    wanted = stats.norm(0, np.sqrt(2)).expect(lambda gap: 1 / (1 + np.exp(-abs(gap))))
    quick = {"time": "days", "resamples": 20, "sizes": [50, 200]}
    assert run(frame, "accuracy", **quick).details["ceiling"] == pytest.approx(wanted, abs=0.015)
    noise = run(designs.follow_up(ratio=1, slope=0), "accuracy", **quick)
    assert (noise.status, noise.details["signal"]) == ("unreachable", False)


@pytest.mark.slow
def test_a_feature_that_only_names_the_cluster_shows_no_signal():
    shown = 0
    for seed in range(12):
        frame = designs.cluster_trial(20, 30, icc=0.5, effect=0, seed=seed)
        shown += run(
            frame, "accuracy", {"accuracy.metric": "r2"}, resamples=4, sizes=[90, 300], **CLUSTER
        ).details["signal"]
    assert shown <= 1


def test_an_estimator_never_sees_a_held_out_cluster():
    """The features name the cluster and say nothing else, so neighbours are perfect only by leaking."""
    source = np.random.default_rng(0)
    patient = np.repeat(np.arange(60), 6)
    frame = (
        pd.DataFrame(source.normal(size=(60, 3))[patient] + source.normal(size=(360, 3)) / 1000)
        .add_prefix("x")
        .assign(y=source.normal(size=60)[patient], patient_id=patient)
    )
    settings = {"target": "y", "features": "x0,x1,x2", "model": "k-neighbours", "methods": "m", "loss": "mse"}
    settings |= {"options": {"model.neighbours": 1}, "resamples": 12, "jobs": 1}
    leaky, whole = (sss.analyze(frame, **settings, cluster=one).expected_loss for one in (None, "patient_id"))
    assert leaky.value[-1] < 0.1 < 1.2 < whole.value[-1]
    assert not (whole.size % 6).any()


POSTERIOR = {"apvc", "acc", "alc", "utility", "kl", "s-score"}
NOT_FOR_CLUSTERS = POSTERIOR | {"riley", "logistic-proportion", "lagrange", "likelihood-ratio"}
COMBINED = {
    "cluster": (designs.grouped(pilot("multinomial", 120, 1)), CLUSTER, NOT_FOR_CLUSTERS),
    "time": (designs.follow_up(80), {"time": "days"}, {"logistic-proportion"}),
    "exposure": (designs.counts(80), {"exposure": "years"}, {"riley", "logistic-proportion"}),
    "trials": (designs.successes(), {"trials": "n"}, {"riley", "logistic-proportion"}),
    "clustered time": (
        designs.grouped(designs.follow_up(80), 3),
        {"time": "days"} | CLUSTER,
        NOT_FOR_CLUSTERS,
    ),
    "clustered exposure": (
        designs.grouped(designs.counts(80), 3),
        {"exposure": "years"} | CLUSTER,
        NOT_FOR_CLUSTERS,
    ),
}


@pytest.mark.slow
@pytest.mark.parametrize("case", COMBINED)
def test_every_method_honours_a_role_or_says_why_not(case):
    frame, roles, refusing = COMBINED[case]
    options = {"simulated-power.simulations": 40, "test.shift": 0.5}
    settings = {"target": "y", "methods": "all", "resamples": 24, "options": options} | roles
    study = sss.analyze(frame, **settings)
    assert {name for name in study if not study[name].m_star} == refusing
    assert all(study[name].status == "not_applicable" and study[name].reason for name in refusing)
    assert not set(roles.values()) & set(study.data["features"])
    assert json.loads(sss.load(study.to_json()).to_json()) == json.loads(study.to_json())
    # Neither the order of the rows, nor the unit of time, nor the number of cores changes an answer.
    other = frame.sample(frac=1, random_state=0)
    other = other.assign(**{name: other[name] * 365 for name in ("days", "years") if name in other})
    assert answers(sss.analyze(other, jobs=1, **settings)) == answers(study)


def test_what_cannot_honour_a_role_says_so():
    assert "Choose the model 'glm'" in run(designs.follow_up(), "m", time="days", model="ridge").reason
    assert (
        "Set test.variance to robust"
        in run(designs.pairs(), "wald", {"test.variance": "model"}, **CLUSTER).reason
    )
    assert "Use wald or simulated-power" in run(designs.unequal_variances(), "lagrange", ROBUST).reason
    alone = designs.cluster_trial(12).eval("arm = 1 * (patient_id == 0)")
    assert "rests on too few" in run(alone, "wald", effect(1), **CLUSTER).reason


def test_overdispersion_beside_an_exposure_turns_the_robust_variance_on_and_says_so():
    for spread, variance in ((0, None), (0.5, "robust")):
        study = sss.analyze(designs.counts(spread=spread), target="y", exposure="years", methods="wald")
        assert (study["wald"].facts.variance, "extra-variation" in codes(study)) == (variance, bool(spread))


def test_stability_draws_whole_clusters():
    """By rows, the repeats would lose the dependence and give a fraction of the size."""
    frame = designs.cluster_trial(60, icc=0.5)
    found = sss.stability(frame, target="y", method="wald", options=effect(0.5), parts=[305, 600], **CLUSTER)
    assert found.frame["rows"].tolist() == [310, 600]
    assert found.frame["median"].tolist() == pytest.approx([found.result.m_star] * 2, rel=0.2)


CASES = {
    "visits": ("score", {"cluster": "patient_id"}, effect(0.5), 902),
    "schools": ("score", {"cluster": "school_id"}, effect(0.2), 2640),
    "paired": ("y", {"cluster": "subject"}, effect(0.2, "condition"), 398),
    "group_by_time": ("y", {"cluster": "subject"}, effect(0.3, "group:time"), 284),
    "survival_common": ("event", {"time": "time"}, effect(0.7), 328),
    "exposure": ("attacks", {"exposure": "years"}, effect(0.75), 645),
    "successes": ("successes", {"trials": "trials"}, effect(0.7, "group"), 46),
    "counts_table": ("bought", {"weights": "n"}, effect(0.03 / 0.97 / (0.02 / 0.98)), 7651),
    "inter": ("y", {}, effect(0.25, "arm:sex"), 2010),
    "welch": ("y", {}, effect(1) | ROBUST, 375),
    "mild_overdisp": ("attacks", {"family": "poisson"}, effect(0.75) | ROBUST, 633),
}


def case_file(name):
    file = DATA.parent / "cases" / "studies" / f"{name}.csv"
    need(file.is_file(), "the folder cases/studies beside the data sets")
    return file


@pytest.mark.parametrize("name", CASES)
def test_known_study(name):
    target, roles, options, right = CASES[name]
    assert run(case_file(name), "wald", options, target=target, **roles).m_star == pytest.approx(
        right, rel=0.05
    )


@pytest.mark.slow
def test_goals_that_only_a_leak_would_meet_are_out_of_reach():
    goal = {"accuracy.metric": "auc", "accuracy.target": 0.8}
    result = run(case_file("survival_model"), "accuracy", goal, target="event", time="time", resamples=20)
    assert (result.status, result.details["metric"]) == ("unreachable", "c-index")
    settings = {"target": "tumour", "model": "k-neighbours", "jobs": 1} | CLUSTER
    assert (
        run(case_file("slides"), "accuracy", goal | {"accuracy.target": 0.85}, **settings).status
        == "unreachable"
    )


def plain_power(make, rows, studies=150):
    """Of PHReg's Wald test on fresh studies; known to about ±0.035."""
    fresh = (make(rows, seed) for seed in range(1, studies + 1))
    fits = (
        sm.PHReg(one["days"], one[["arm"]].to_numpy(float), one["y"], ties="efron").fit(
            start_params=[np.log(0.4)], tol=1e-3
        )
        for one in fresh
    )
    return np.mean([fit.pvalues[0] < 0.05 for fit in fits])


def short_arm(rows, seed):
    """One arm is followed for a quarter of the time, so later risk sets hold the other alone."""
    source, arm = np.random.default_rng(seed), np.arange(rows) % 2
    time, end = source.exponential(size=rows) / 0.4**arm, source.uniform(0.5, 1, rows) * (2 - 1.5 * arm)
    return pd.DataFrame({"arm": arm, "days": np.minimum(time, end), "y": (time < end) * 1})


def yearly(rows, seed):
    arm = np.arange(rows) % 2
    time = np.ceil(np.random.default_rng(seed).exponential(size=rows) / 0.4**arm)
    return pd.DataFrame({"arm": arm, "days": np.minimum(time, 3), "y": (time <= 3) * 1})


@pytest.mark.slow
@pytest.mark.parametrize(("make", "code"), [(short_arm, "uneven-risk-sets"), (yearly, "tied-times")])
def test_cox_sizes_hold_where_schoenfelds_formula_or_breslows_rule_would_not(make, code):
    settings = {"target": "y", "time": "days", "methods": "wald,simulated-power"}
    options = effect(0.4) | {"simulated-power.simulations": 300}
    model, robust = (sss.analyze(make(1500, 0), options=options | more, **settings) for more in ({}, ROBUST))
    assert code in codes(model)
    size = robust["wald"].m_star
    assert plain_power(make, size) == pytest.approx(0.8, abs=0.09)
    # The likelihood-ratio test is a little more powerful than Wald's.
    assert [one.m_star for one in (*model.values(), *robust.values())] == pytest.approx([size] * 4, rel=0.2)


def test_a_robust_size_has_the_chi_square_interval_and_few_degrees_are_flagged():
    frame = designs.cluster_trial(40)
    study = sss.analyze(frame, target="y", methods="wald", options=effect(0.2), **CLUSTER)
    assert np.divide(study["wald"].pilot_interval, study["wald"].m_star) == pytest.approx(
        38 / stats.chi2.ppf([0.95, 0.05], 38), rel=0.1
    )
    assert "few-degrees" not in codes(study)
    lopsided = frame.eval("arm = 1 * (patient_id < 3)")
    assert "few-degrees" in codes(sss.analyze(lopsided, target="y", methods="wald", **CLUSTER))


@pytest.mark.slow
def test_overdispersion_in_the_long_exposures_is_seen_and_none_is_invented():
    def is_robust(seed, spread):
        source = np.random.default_rng(seed)
        years = source.lognormal(0, 1.2, 60)
        y = source.poisson(years / 2 * (source.gamma(1 / spread, spread, 60) if spread else 1))
        frame = pd.DataFrame({"arm": np.arange(60) % 2, "years": years, "y": y})
        return run(frame, "wald", effect(0.6), exposure="years").facts.variance == "robust"

    assert sum(is_robust(seed, 0.5) for seed in range(30)) >= 22
    assert sum(is_robust(seed, 0) for seed in range(30)) <= 5


def test_a_size_with_next_to_no_events_is_flagged_and_riley_refuses_a_leak():
    frame = designs.follow_up(400).assign(y=np.arange(400) % 67 == 0)
    assert "few-events-at-size" in codes(
        sss.analyze(frame, target="y", time="days", methods="d", resamples=40, options={"d.epsilon": 1e-3})
    )
    assert "gives the time away" in run(designs.follow_up().eval("x = -days"), "riley", time="days").reason
