"""A model's true learning curve: fitted to samples of a population, and scored on its other rows."""

import warnings

import numpy as np
from sklearn import metrics
from threadpoolctl import threadpool_limits

from benchmarks.backtest.populations import populations
from sss_core.arrays import Floats
from sss_core.models.estimators import MODELS
from sss_core.models.learner import Learner

_SAMPLES = {150: 60, 300: 50, 600: 36, 1200: 20, 2400: 12, 6000: 6}
_FEWEST_SCORED, _MOST_SCORED = 1_000, 10_000


def _score(predicted: Floats, y: Floats) -> float:
    """R², or the mean AUC of each class against the rest."""
    if len(predicted) == 1:
        return float(metrics.r2_score(y, predicted[0]))
    classes = range(len(predicted)) if len(predicted) > 2 else [1]
    return float(np.mean([metrics.roc_auc_score(y == code, predicted[code]) for code in classes]))


def true_scores(group: str, name: str, model: str) -> dict[int, list[float]]:
    """Each sample's score, by size."""
    design = populations(group)[name].design(model=model)
    learner = Learner(design, model, {option.name: option.default for option in MODELS[model].options})
    found: dict[int, list[float]] = {}
    with threadpool_limits(1), warnings.catch_warnings(action="ignore"):
        for wanted, samples in _SAMPLES.items():
            size = min(wanted, len(design.y) - _FEWEST_SCORED)
            for turn in range(samples):
                order = np.random.default_rng([turn, size, 1]).permutation(len(design.y))
                scored = order[size : size + _MOST_SCORED]
                predicted = learner.predict(learner.fit(order[:size], turn), scored)[0]
                found.setdefault(size, []).append(_score(predicted, design.y[scored]))
    return found
