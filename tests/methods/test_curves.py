"""The decision rule, on curves whose answer is known."""

import math
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from sss_core import Curve, Result
from sss_core.methods.curves import curve_from_bootstrap


def curve(size, value, **traits):
    return Curve(np.array(size), np.array(value, float), np.zeros(len(size)), **traits)


@pytest.mark.parametrize("size", [[10, 1000], [10, 30, 70, 1000], range(10, 1001)])
@pytest.mark.parametrize("threshold", [1e-3, 1e-4, 3.7e-5])
def test_a_power_law_gives_its_exact_crossing_on_any_grid(size, threshold):
    assert curve(size, 4 / np.array(size) ** 2).crossing(threshold) == math.ceil(math.sqrt(4 / threshold))


def test_a_first_dip_is_not_enough():
    assert curve([10, 20, 30, 40, 50], [9, 0.5, 2, 1, 0.5]).crossing(1) == 40
    assert curve([10, 20, 30], [9, 0.5, 2]).crossing(1) is None


def test_statuses():
    result = Result("d", 100, curve([10, 100, 1000], [1, 0.1, 0.01]), 0.1, "d.epsilon")
    found = [result.with_threshold(level) for level in (0.1, 0.05, 0.001, "half", 5)]
    assert [(one.status, one.m_star, one.is_upper_bound) for one in found] == [
        ("reached", 100, False),
        ("forecast", 200, False),
        ("not_reached", None, False),
        ("reached", 20, False),
        ("reached", 10, True),
    ]
    assert replace(result, curve=replace(result.curve, limit=0.2)).status == "unreachable"


@st.composite
def curves(draw):
    size = sorted(draw(st.sets(st.integers(1, 10**6), min_size=1, max_size=12)))
    value = draw(st.lists(st.floats(0, 1e6), min_size=len(size), max_size=len(size)))
    return curve(size, value, rising=draw(st.booleans()), logarithmic=draw(st.booleans()))


@given(curves(), st.floats(1e-9, 1e6), st.floats(1e-9, 1e6))
def test_m_star_never_rises_as_the_threshold_loosens(one, first, second):
    strict, loose = sorted([first, second], reverse=one.rising)
    assert (one.crossing(loose) or math.inf) <= (one.crossing(strict) or math.inf)


@given(curves(), st.floats(1e-9, 1e6))
def test_the_criterion_holds_from_m_star_on_and_not_just_before(one, threshold):
    holds = one.value >= threshold if one.rising else one.value <= threshold
    size = one.crossing(threshold) or math.inf
    assert holds[one.size >= size].all()
    assert not holds[one.size < size][-1:].any()


def test_the_interval_is_that_of_the_resampled_curves_own_crossings():
    size, source = np.arange(50, 400, 5), np.random.default_rng(0)
    versions = np.exp(source.normal(size=(2001, len(size))) * 0.1) / size**2
    crossings = [curve(size, value).crossing(1 / 150**2) for value in versions[1:]]
    result = Result("d", 100, curve_from_bootstrap(size, versions), 1 / 150**2, "d.epsilon")
    assert result.interval == pytest.approx(np.quantile(crossings, [0.05, 0.95]), abs=3)
