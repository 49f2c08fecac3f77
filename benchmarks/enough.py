"""Whether "you have enough" is true: what the same model really gains from four times the rows.

The truth comes from scikit-learn's own fits to samples of each population, scored on its other rows. The
rule for what is enough in practice was chosen on ``--populations tuning``.
"""

import argparse
import warnings
from collections import Counter
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from sklearn.ensemble import RandomForestClassifier, RandomForestRegressor
from sklearn.linear_model import LinearRegression, LogisticRegression
from sklearn.metrics import roc_auc_score
from threadpoolctl import threadpool_limits

import sss_core as sss
from benchmarks.backtest.populations import Population, tables
from benchmarks.common import finish, print_table
from sss_core.errors import DataError

_PILOT_ROWS = (75, 150, 300, 600, 1200)
_TIMES, _REAL_GAIN, _MOST_WRONG = 4, 0.02, 0.05
_FEWEST_SCORED = 500
_TRUE_FITS = {"glm": 40, "random-forest": 6}


def apart_classes() -> Iterator[Population]:
    """Two classes so far apart that a pilot often separates them, with many features that say nothing."""
    for features, distance in ((4, 6.0), (10, 4.5), (30, 4.5), (30, 3.0), (10, 3.0), (20, 3.0)):
        source = np.random.default_rng([features, int(10 * distance)])
        y, x = source.integers(2, size=20_000), source.normal(size=(20_000, features))
        x[:, :4] += y[:, None] * distance / 2
        frame = pd.DataFrame(x).add_prefix("x").assign(y=y)
        yield Population(f"apart_{features}_{distance:g}", frame, "binomial")


def _model(name: str, family: str) -> Any:
    if name == "random-forest":
        return RandomForestRegressor(50) if family == "gaussian" else RandomForestClassifier(50)
    return LinearRegression() if family == "gaussian" else LogisticRegression(C=100, max_iter=300)


def true_score(population: Population, rows: int, model: str) -> float:
    """The mean over samples of R², the AUC or the accuracy on the rows that the sample lacks."""
    x = pd.get_dummies(population.frame.drop(columns="y"), drop_first=True).astype(float)
    x = ((x - x.mean()) / x.std().replace(0, 1)).fillna(0).to_numpy()
    y, scores = population.frame["y"].to_numpy(), []
    for seed in range(_TRUE_FITS[model]):
        order = np.random.default_rng([rows, seed, 1]).permutation(len(y))
        train, test = order[:rows], order[rows : rows + 5_000]
        if len(set(y[train])) < 2:
            continue
        fit = _model(model, population.family).fit(x[train], y[train])
        if population.family == "binomial":
            rank = fit.decision_function(x[test]) if model == "glm" else fit.predict_proba(x[test])[:, 1]
            scores.append(roc_auc_score(y[test], rank))
        else:
            scores.append(fit.score(x[test], y[test]))
    return float(np.mean(scores))


def verdicts(population: Population, rows: int, pilots: int, model: str) -> Counter[str]:
    """How many pilots get each status. An ``enough`` that rests on the score's plateau is counted apart."""
    statuses: Counter[str] = Counter()
    for number in range(pilots):
        pilot = population.pilot(rows, number)
        how: dict[str, Any] = {"resamples": 200} if model == "glm" else {"model": model}
        how |= {"target": "y", "family": pilot.family, "methods": ["accuracy", "skill"]}
        try:
            study = sss.analyze(pilot.frame, **how)
        except DataError:
            continue
        is_level = study.verdict.status == "enough" and study.rests_on_plateau
        statuses["plateau" if is_level else study.verdict.status] += 1
    return statuses


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--populations", choices=["tuning", "reported"], default="tuning")
    parser.add_argument("--pilots", type=int, default=10, help="Of each size, from each population.")
    parser.add_argument("--model", choices=list(_TRUE_FITS), default="glm")
    given = parser.parse_args()
    warnings.simplefilter("ignore")
    totals: dict[str, Counter[str]] = {"real tables": Counter(), "classes apart": Counter()}
    for total, group in zip(totals.values(), (tables(given.populations), apart_classes()), strict=True):
        for population in group:
            for rows in (
                one for one in _PILOT_ROWS if _TIMES * one + _FEWEST_SCORED <= len(population.frame)
            ):
                statuses = verdicts(population, rows, given.pilots, given.model)
                total.update(statuses | Counter(pilots=statuses.total()))
                if statuses["enough"] + statuses["plateau"]:
                    with threadpool_limits(1):
                        now, then = (
                            true_score(population, one, given.model) for one in (rows, _TIMES * rows)
                        )
                    print(
                        f"{population.name}, {rows} rows: gains {then - now:.3f}; {dict(statuses)}",
                        flush=True,
                    )
                    if then - now > _REAL_GAIN:
                        total.update({f"wrong {kind}": statuses[kind] for kind in ("enough", "plateau")})
    columns = ["pilots", "enough", "wrong enough", "plateau", "wrong plateau"]
    print_table(
        ["Populations", *columns], [[name, *(one[key] for key in columns)] for name, one in totals.items()]
    )
    finish(
        [
            name
            for name, one in totals.items()
            if one["wrong enough"] + one["wrong plateau"] > _MOST_WRONG * (one["enough"] + one["plateau"])
        ]
    )


if __name__ == "__main__":
    main()
