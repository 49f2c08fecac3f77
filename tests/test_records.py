"""Typed facts, and the mappings that they are saved as."""

import math

import pytest

from sss_core.methods.power_facts import PowerAtSize, SimulatedPower

SAVED = {"tested": ["x"], "alpha": 0.05, "test": "F", "power_at": {"wald": {"size": None, "power": None}}}


def test_a_record_reads_as_the_mapping_that_it_came_from():
    facts = SimulatedPower.of(SAVED)
    assert (facts.alpha, facts.real_alpha, type(facts.power_at["wald"])) == (0.05, None, PowerAtSize)
    assert dict(facts) == SAVED
    assert "real_alpha" not in facts


def test_null_in_a_list_of_numbers_is_not_a_number():
    assert math.isnan(SimulatedPower.of(SAVED | {"effect": [None]}).effect[0])


def test_a_missing_or_mistyped_field_is_named():
    with pytest.raises(KeyError, match="power"):
        SimulatedPower.of(SAVED | {"power_at": {"wald": {"size": 3}}})
    with pytest.raises(TypeError, match="'alpha' is not of the type float"):
        SimulatedPower.of(SAVED | {"alpha": "0.05"})
