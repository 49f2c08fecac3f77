"""m* from growing parts of the data."""

import numpy as np
import pytest

import sss_core as sss
from tests.support import pilot


@pytest.mark.slow
def test_spread_shrinks_as_theory_says_and_the_answer_settles():
    """Wald's m* is proportional to RSS/Σx², so its relative spread on n normal rows is 2/√n."""
    frame, options = pilot("gaussian", 3200, 1), {"test.effect": 0.3}
    found = sss.stability(frame, target="y", method="wald", options=options, parts=[200, 3200], repeats=100)
    assert (found.frame["sd"] / found.frame["mean"]).tolist() == pytest.approx(
        2 / np.sqrt([200, 3200]), rel=0.2
    )
    assert found.frame["median"].tolist() == pytest.approx([7.849 * 9 / 0.3**2] * 2, rel=0.08)
    assert found.settled


@pytest.mark.slow
def test_an_answer_that_rests_on_one_row_has_not_settled():
    frame = pilot("gaussian", 200)
    frame.loc[0, ["x0", "y"]] = [25, -60]
    found = sss.stability(frame, target="y", method="d", repeats=6, resamples=100)
    assert not found.settled
    assert "has not settled" in found.conclusion


def test_it_follows_one_method_that_applies():
    with pytest.raises(sss.SufficientError, match="one method"):
        sss.stability(pilot("gaussian"), target="y", method="all")
    with pytest.raises(sss.SufficientError, match="two classes"):
        sss.stability(pilot("gaussian"), target="y", method="logistic-proportion")
