"""Runs that share their fits give what they would alone, without fitting again."""

import numpy as np
import pytest

from sss_core.errors import Cancelled
from sss_core.models.learner import Learner
from sss_core.models.regression.growing import GrowingSamples
from sss_core.resampling.memory import FitCache
from sss_core.resampling.workers import Workers
from sss_core.sources.lookup import as_table
from sss_core.studies.inputs.settings import Settings
from sss_core.studies.run.analysis import expected_seconds, run_study
from tests.support import pilot

GOAL = {"methods": "accuracy,cross-validation", "options": {"accuracy.metric": "auc"}}
FRAME = pilot("binomial")


def study(memory, frame=FRAME, workers=None, **settings):
    given = {"target": "y", "resamples": 20, "explore_to": 6000} | settings
    return run_study(
        as_table(frame), Settings.checked(**given), workers or Workers(1), fit_cache=memory
    ).to_json()


@pytest.fixture
def fitted(monkeypatch):
    calls = []

    def counting(real):
        return lambda *given: calls.append(1) or real(*given)

    monkeypatch.setattr(GrowingSamples, "fit_in_stages", counting(GrowingSamples.fit_in_stages))
    monkeypatch.setattr(Learner, "fit", counting(Learner.fit))
    return calls


@pytest.mark.parametrize("model", ["glm", "ridge"])
@pytest.mark.slow
def test_another_question_makes_no_new_fit(model, fitted):
    alone, memory = study(None, model=model, **GOAL), FitCache()
    study(memory, model=model)
    fitted.clear()
    assert study(memory, model=model, **GOAL) == alone
    assert not fitted


def test_a_kept_model_needs_no_time():
    memory, settings = FitCache(), Settings.checked(target="y", model="ridge", resamples=20)
    assert expected_seconds(as_table(FRAME), settings, Workers(1), memory) > 0
    study(memory, model="ridge")
    assert expected_seconds(as_table(FRAME), settings, Workers(1), memory) == 0


@pytest.mark.parametrize(
    "change",
    [
        {"seed": 1},
        {"resamples": 22},
        {"drop": "x2"},
        {"prior_precision": 1},
        {"dispersion": 2},
        {"draws": "independent"},
        {"explore_to": 400},
        {"loss": "brier"},
        {"frame": FRAME.assign(x0=FRAME["x0"].clip(upper=2))},
        {"model": "ridge", "options": {"model.penalty": 30}},
        {"model": "ridge", "score": "whole"},
    ],
    ids=lambda change: next(reversed(change)),
)
def test_no_change_is_answered_from_the_wrong_fits(change):
    memory = FitCache()
    study(memory, model=change.get("model"))
    assert study(memory, **change) == study(None, **change)


def test_a_cancelled_run_leaves_its_finished_blocks(fitted):
    memory, workers = (
        FitCache(),
        Workers(1, progress=lambda share, step: share > 0.6 and workers.cancel.set()),
    )
    with pytest.raises(Cancelled):
        study(memory, workers=workers)
    fitted.clear()
    resumed, again = study(memory), len(fitted)
    assert resumed == study(None)
    assert again == (len(fitted) - again) / 2


def test_it_keeps_within_its_bytes_and_lets_the_oldest_go():
    memory, kilobyte = FitCache(2500), {"values": np.zeros(125)}
    for task in "abc":
        memory.keep(task, {(0, 0): kilobyte})
        memory.recall("a")
    assert [bool(memory.recall(task)) for task in "abc"] == [True, False, True]
    memory.keep("d", {(block, 0): kilobyte for block in range(5)})
    assert (len(memory.recall("d")), memory.bytes) == (2, 2000)
