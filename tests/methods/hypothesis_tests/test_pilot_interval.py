"""How far another pilot would move an effect's size."""

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

import sss_core as sss
from sss_core.methods.hypothesis_tests.pilot_interval import _of_variance
from tests.methods.asking import arms, asked


def test_a_pilot_of_twenty_barely_knows_its_variance():
    """The size goes as the variance, which is a χ² on 18 degrees of freedom."""
    frame = pd.DataFrame({"arm": np.arange(20) % 2, "y": special.ndtri((np.arange(20) + 0.5) / 20)})
    result = asked(frame, "wald", difference=0.1)["wald"]
    assert result.pilot_interval == pytest.approx(
        result.m_star * 18 / stats.chi2.ppf([0.95, 0.05], 18), rel=0.01
    )


def test_the_variance_of_a_heavy_tailed_pilot_lies_in_its_interval():
    """Laplace's law with a variance of 2. A χ² on the kurtosis seen holds it in 82% of pilots of 40."""
    pilots = np.random.default_rng(0).laplace(size=(4000, 40))
    squares = (pilots - pilots.mean(axis=1, keepdims=True)) ** 2
    low, high = np.array([one.sum() / 39 * np.exp(_of_variance(one, 39)) for one in squares]).T
    assert 0.85 < np.mean((low <= 2) & (high >= 2)) < 0.93


def test_a_pilots_risk_is_uncertain_and_a_typed_one_is_not():
    """By Wald's interval for the log-odds of 10 events in 100."""
    frame, test = arms((10, 10), (100, 100)), {"ratio": 1.1, "allocation": 1}
    odds = np.exp(np.array([1.645, -1.645]) / 3)[:, None] / 9 * [1, 1.1]
    variance = ((1 + odds) ** 2 / odds).sum(axis=1)
    ends = asked(frame, "wald", **test)["wald"].pilot_interval
    assert ends == pytest.approx(2 * 7.849 * variance / np.log(1.1) ** 2, rel=0.02)
    assert asked(frame, "wald", baseline=0.1, **test)["wald"].pilot_interval is None


def test_a_size_that_rests_on_the_references_events_is_as_uncertain_as_they_are():
    """15 events in 50 place their share to √(0.7/15) of itself."""
    frame = arms((15, 15), (50, 50)).assign(days=lambda one: np.where(one["y"], 1 + one.index % 50 / 99, 2))
    options = {"test.features": "arm", "test.ratio": 0.6, "test.allocation": 1}
    low, high = sss.analyze(frame, target="y", time="days", methods="wald", options=options)[
        "wald"
    ].pilot_interval
    assert np.log(high / low) == pytest.approx(2 * 1.645 * np.sqrt(0.7 / 15), rel=0.02)


def test_an_estimate_that_may_be_zero_gives_no_size():
    assert asked(arms((10, 14), (100, 100)), "wald", effect="pilot").verdict.status == "cannot_tell"
