"""Effects that cannot be planned for."""

import pytest

import sss_core as sss
from tests import designs
from tests.methods.asking import arms, asked
from tests.support import pilot

NUMBERS, RISKS = designs.unequal_variances(), arms((10, 20), (100, 100))


@pytest.mark.parametrize(
    ("frame", "settings", "test", "words"),
    [
        (NUMBERS, {}, {"ratio": 0.9}, "choose the family poisson"),
        (RISKS, {}, {"ratio": 2, "difference": 0.1}, "only one of them"),
        (RISKS, {}, {"ratio": -1}, "above 0"),
        (RISKS, {}, {"difference": "much"}, "must be a number"),
        (RISKS, {}, {"difference": 5}, "from 10% to 510%.*five points are 0.05"),
        (RISKS, {}, {"difference": -0.2}, "which cannot be"),
        (RISKS, {}, {"difference": 0.1, "baseline": 10}, "write 10% as 0.1"),
        (RISKS, {}, {"baseline": 0.1}, "needs an effect"),
        (RISKS, {}, {"ratio": 0.5, "sides": 1, "direction": "higher"}, "looks only for higher"),
        (RISKS, {}, {"effect": 2, "sides": 1, "direction": "lower"}, "looks only for lower"),
        (RISKS, {}, {"ratio": 2, "direction": "higher"}, "looks both ways"),
        (RISKS, {}, {"ratio": 2, "sides": 3}, "at most 2"),
        (RISKS, {}, {"difference": -0.05, "margin": 0.05}, "at or past the margin"),
        (RISKS, {}, {"ratio": 1.4, "margin": 1.3}, "past the margin of 1.3, where lower is better"),
        (RISKS, {}, {"ratio": 1, "margin": 0.05}, "here it is a ratio"),
        (RISKS, {}, {"difference": 0, "margin": 0.2}, "test.margin takes the risk"),
        (RISKS, {}, {"shift": 0.2, "margin": 0.2}, "takes no margin"),
        (RISKS, {}, {"ratio": 2, "rows": 2}, "needs at least 3"),
        (RISKS, {"attrition": 15}, {"ratio": 2}, "at most 0.95"),
        (pilot("gaussian"), {}, {"difference": 1, "allocation": 2}, "sizes of two groups"),
        (pilot("multinomial"), {}, {"difference": 0.1}, "more than two classes"),
        (pilot("multinomial"), {}, {"ratio": 2, "sides": 1}, "for one coefficient"),
        (pilot("binomial"), {}, {"features": "x0:x1", "difference": 0.1}, "no one reference group"),
        (designs.pairs(), {"cluster": "patient_id"}, {"difference": 1, "allocation": 2}, "hold both groups"),
        (designs.counts(), {"exposure": "years"}, {"margin": 1.25}, "a difference or a ratio"),
        (designs.follow_up(), {"time": "days"}, {"difference": 0.1}, "by a hazard ratio"),
    ],
)
def test_bad_input_is_refused_before_any_work(monkeypatch, frame, settings, test, words):
    monkeypatch.setattr(
        "sss_core.resampling.workers.TaskRunner.round", lambda *arguments: pytest.fail("It worked.")
    )
    with pytest.raises(sss.SufficientError, match=words):
        asked(frame, "d,simulated-power", settings, **test)


@pytest.mark.parametrize("test", [{"difference": 0}, {"ratio": 1}])
def test_no_effect_is_out_of_reach(test):
    assert asked(RISKS, **test).verdict.status == "out_of_reach"
