"""Pilots whose rows came about in other ways than one at a time. Tests and benchmarks share them."""

import numpy as np
import pandas as pd
from scipy import special, stats


def exactly(values, mean=0.0, sd=1.0):
    """With just that mean and standard deviation, so that a formula's value can be met exactly."""
    return mean + sd * (values - values.mean()) / values.std(ddof=1)


def cluster_trial(clusters=30, size=10, icc=0.2, effect=0.5, seed=0):
    """Every other patient is in the arm. The outcome's variance is 1."""
    source = np.random.default_rng(seed)
    patient = np.repeat(np.arange(clusters), size)
    noise = np.sqrt(icc) * source.normal(size=clusters)[patient] + np.sqrt(1 - icc) * source.normal(
        size=len(patient)
    )
    return pd.DataFrame({"patient_id": patient, "arm": patient % 2, "y": effect * (patient % 2) + noise})


def binary_cluster_trial(clusters=40, size=10, icc=0.1, risk=0.2, odds_ratio=2.0, seed=0):
    """Each cluster's risk is beta, so the odds ratio is that of the arms' overall risks."""
    source = np.random.default_rng(seed)
    risks = special.expit(special.logit(risk) + np.log(odds_ratio) * (np.arange(clusters) % 2))
    own = source.beta(risks * (1 / icc - 1), (1 - risks) * (1 / icc - 1))
    patient = np.repeat(np.arange(clusters), size)
    return pd.DataFrame({"patient_id": patient, "arm": patient % 2, "y": source.binomial(1, own[patient])})


def pairs(subjects=40, effect=0.3, seed=0):
    source = np.random.default_rng(seed)
    subject, arm = np.repeat(np.arange(subjects), 2), np.tile([0, 1], subjects)
    y = effect * arm + source.normal(size=subjects)[subject] + 0.7 * source.normal(size=len(arm))
    return pd.DataFrame({"patient_id": subject, "arm": arm, "y": y})


def unequal_variances(rows=200, effect=1.0, seed=0):
    """A quarter of the rows are in the arm, whose spread is three times the others'."""
    arm = (np.arange(rows) % 4 == 0) * 1
    return pd.DataFrame(
        {"arm": arm, "y": effect * arm + (1 + 2 * arm) * np.random.default_rng(seed).normal(size=rows)}
    )


def counts(rows=300, ratio=0.7, spread=0.0, seed=0):
    """Two events a year. With ``spread`` they are negative binomial, with variance μ + spread·μ²."""
    source = np.random.default_rng(seed)
    arm, years, x = np.arange(rows) % 2, source.uniform(0.3, 2, rows), source.normal(size=rows)
    mean = 2 * years * ratio**arm * np.exp(0.2 * x)
    frailty = source.gamma(1 / spread, spread, rows) if spread else 1
    return pd.DataFrame({"arm": arm, "x": x, "years": years, "y": source.poisson(mean * frailty)})


def follow_up(rows=300, ratio=0.6, slope=0.5, seed=0, step=None):
    """Weibull times, of which about two in five are censored. ``step`` rounds them up, which makes ties."""
    source = np.random.default_rng(seed)
    arm, x = np.arange(rows) % 2, source.normal(size=rows)
    time = 10 * (source.exponential(size=rows) / (ratio**arm * np.exp(slope * x))) ** (1 / 1.3)
    end = source.uniform(3, 25, rows)
    days = np.minimum(time, end) if step is None else np.ceil(np.minimum(time, end) / step) * step
    return pd.DataFrame({"arm": arm, "x": x, "days": days, "y": (time <= end) * 1})


def successes(rows=60, seed=0):
    source = np.random.default_rng(seed)
    arm, x, trials = np.arange(rows) % 2, source.normal(size=rows), source.integers(1, 30, rows)
    y = source.binomial(trials, special.expit(-0.5 + 0.4 * arm + 0.3 * x))
    return pd.DataFrame({"arm": arm, "x": x, "n": trials, "y": y})


def negative_binomial_quantiles(mean, spread, rows):
    """A sample with no luck in it."""
    return stats.nbinom.ppf((np.arange(rows) + 0.5) / rows, 1 / spread, 1 / (1 + spread * mean))


def grouped(frame, size=4):
    return frame.assign(patient_id=np.arange(len(frame)) // size)
