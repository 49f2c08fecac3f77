"""The populations of the backtests. Corrections are chosen on ``tuning`` and reported on ``reported``."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import special

import sss_core as sss
from benchmarks.common import data_folder
from sss_core.arrays import Floats

_ROWS = 20_000


@dataclass(frozen=True)
class Population:
    name: str
    x: pd.DataFrame
    y: Floats
    family: str


def _real(name: str, frame: pd.DataFrame, target: str, family: str) -> Population:
    return Population(name, frame.drop(columns=target), frame[target].to_numpy(), family)


def _file(path: str) -> pd.DataFrame:
    return sss.read_table(data_folder() / path).frame


def _normal(seed: int, features: int) -> tuple[np.random.Generator, Floats]:
    source = np.random.default_rng(seed)
    return source, source.normal(size=(_ROWS, features))


def _made(name: str, x: Floats, y: Floats, family: str) -> Population:
    return Population(name, pd.DataFrame(x), y, family)


def reported() -> Iterator[Population]:
    wine = _file("uci/186/data.csv").drop(columns="color")
    yield _real("Wine Quality, score", wine, "quality", "gaussian")
    yield _real(
        "Wine Quality, good or bad", wine.assign(quality=(wine["quality"] >= 6) * 1), "quality", "binomial"
    )
    yield _real("Abalone", _file("uci/1/data.csv"), "Rings", "gaussian")
    yield _real("randhie, counts", sss.load_table("example:randhie").frame, "mdvis", "poisson")
    source, x = _normal(1, 6)
    yield _made(
        "Rare class (10%)", x, source.binomial(1, special.expit(x[:, :4].sum(axis=1) / 2 - 2.55)), "binomial"
    )
    source, x = _normal(2, 8)
    yield _made(
        "Unequal variance", x, x.sum(axis=1) / 2 + np.exp(x[:, 0] / 2) * source.normal(size=_ROWS), "gaussian"
    )
    source, x = _normal(3, 8)
    bent = x.sum(axis=1) / 2 + x[:, 0] ** 2 / 2 + x[:, 1] * x[:, 2] + np.sin(2 * x[:, 3])
    yield _made("Wrong model", x, bent + source.normal(size=_ROWS), "gaussian")
    source, x = _normal(4, 6)
    odds = x @ source.normal(size=(6, 3)) / 2
    yield _made("Three classes", x, (odds + source.gumbel(size=odds.shape)).argmax(axis=1), "multinomial")


def tuning() -> Iterator[Population]:
    from statsmodels import datasets

    yield _real("boston", _file("glm-paper/boston.csv"), "answer", "gaussian")
    yield _real("diabetes", _file("glm-paper/diabetes.csv"), "answer", "gaussian")
    yield _real(
        "nba", _file("glm-paper/nba.csv").iloc[:, [0, 1, 5, 8, 11, 12, 15, 16, 17, 19]], "answer", "binomial"
    )
    yield _real("Energy", _file("uci/242/data.csv").drop(columns="Y2"), "Y1", "gaussian")
    fair = datasets.fair.load_pandas().data
    yield _real("fair, yes or no", fair.assign(affairs=(fair["affairs"] > 0) * 1), "affairs", "binomial")
    yield _real(
        "fair, children",
        fair.assign(children=fair["children"].round()).drop(columns="affairs"),
        "children",
        "poisson",
    )
    yield _real(
        "anes96", sss.load_table("example:anes96").frame.drop(columns=["popul", "PID"]), "vote", "binomial"
    )
    source, x = _normal(11, 10)
    yield _made("Heavy-tailed noise", x, x.sum(axis=1) / 3 + source.standard_t(5, _ROWS), "gaussian")
    source, x = _normal(12, 7)
    yield _made("Skewed features", np.exp(x / 2), x.sum(axis=1) / 2 + source.normal(size=_ROWS), "gaussian")
    source, x = _normal(13, 7)
    yield _made(
        "Overdispersed",
        x,
        source.poisson(np.exp(1 + x.sum(axis=1) / 6) * source.gamma(1, 1, _ROWS)),
        "poisson",
    )
    source, x = _normal(14, 4)
    odds = x @ source.normal(size=(4, 4)) / 2
    yield _made("Four classes", x, (odds + source.gumbel(size=odds.shape)).argmax(axis=1), "multinomial")
    source, x = _normal(15, 8)
    yield _made("Uncommon class", x, source.binomial(1, special.expit(x.sum(axis=1) / 3 - 2)), "binomial")
