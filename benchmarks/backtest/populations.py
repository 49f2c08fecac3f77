"""The populations of the backtests. Rules are chosen on ``tuning``; ``reported`` is run only to publish."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import cache
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

import sss_core as sss
from benchmarks.common import data_folder
from sss_core.arrays import Floats
from sss_core.design.matrix import Design
from sss_core.sources.lookup import as_table
from sss_core.studies.inputs.settings import Settings
from sss_core.studies.run.preparation import prepare

PILOT_ROWS = (150, 300, 600)
_ROWS = 20_000


@dataclass(frozen=True, eq=False)
class Population:
    name: str
    frame: pd.DataFrame
    """The target is ``y``."""
    family: str
    roles: dict[str, str] = field(default_factory=dict)

    @property
    def settings(self) -> dict[str, Any]:
        return {"target": "y", "family": self.family, "working_rows": len(self.frame), **self.roles}

    def design(self, **more: Any) -> Design:
        return prepare(as_table(self.frame, None), Settings.checked(**self.settings, **more))

    def pilot(self, rows: int, number: int) -> "Population":
        """Drawn without replacement."""
        chosen = np.random.default_rng([rows, number]).choice(len(self.frame), rows, replace=False)
        return replace(self, frame=self.frame.iloc[chosen].reset_index(drop=True))


def _real(name: str, frame: pd.DataFrame, target: str, family: str, **roles: str) -> Population:
    return Population(name, frame.rename(columns={target: "y"}).dropna(), family, roles)


def _file(path: str) -> pd.DataFrame:
    return sss.read_table(data_folder() / path).frame


def tables(folder: str) -> Iterator[Population]:
    for path in sorted((data_folder() / "populations" / folder).glob("*.csv.gz")):
        frame = pd.read_csv(path)
        if path.name.startswith("letter"):  # All 26 classes would leave a pilot six rows of each.
            frame = frame[frame["y"] < "G"]
        is_numeric = frame["y"].dtype.kind in "if" and frame["y"].nunique() > 2
        family = "gaussian" if is_numeric else "binomial" if frame["y"].nunique() == 2 else "multinomial"
        yield Population(path.name.partition(".")[0], frame, family)


def _normal(seed: int, features: int) -> tuple[np.random.Generator, Floats]:
    source = np.random.default_rng(seed)
    return source, source.normal(size=(_ROWS, features))


def _made(name: str, x: Floats, y: Floats, family: str) -> Population:
    return Population(name, pd.DataFrame(x).add_prefix("x").assign(y=y), family)


def _other_tables() -> Iterator[Population]:
    from statsmodels import datasets

    wine = _file("uci/186/data.csv").drop(columns="color")
    yield _real("wine_score", wine, "quality", "gaussian")
    yield _real("wine_good", wine.assign(quality=(wine["quality"] >= 6).astype(int)), "quality", "binomial")
    yield _real("abalone", _file("uci/1/data.csv"), "Rings", "gaussian")
    yield _real("randhie", sss.load_table("example:randhie").frame, "mdvis", "poisson")
    fair = datasets.fair.load_pandas().data
    yield _real("fair_affairs", fair.assign(affairs=(fair["affairs"] > 0).astype(int)), "affairs", "binomial")
    children = fair.assign(children=fair["children"].round()).drop(columns="affairs")
    yield _real("fair_children", children, "children", "poisson")
    for name, time, event in (("rotterdam", "dtime", "death"), ("nwtco", "edrel", "rel")):
        yield _real(name, _file(f"survival/{name}.csv.gz"), event, "cox", time=time)


def _made_up() -> Iterator[Population]:
    source, x = _normal(1, 6)
    yield _made(
        "rare_class", x, source.binomial(1, special.expit(x[:, :4].sum(axis=1) / 2 - 2.55)), "binomial"
    )
    source, x = _normal(2, 8)
    y = x.sum(axis=1) / 2 + np.exp(x[:, 0] / 2) * source.normal(size=_ROWS)
    yield _made("unequal_variance", x, y, "gaussian")
    source, x = _normal(3, 8)
    bent = x.sum(axis=1) / 2 + x[:, 0] ** 2 / 2 + x[:, 1] * x[:, 2] + np.sin(2 * x[:, 3])
    yield _made("wrong_model", x, bent + source.normal(size=_ROWS), "gaussian")
    source, x = _normal(4, 6)
    odds = x @ source.normal(size=(6, 3)) / 2
    yield _made("three_classes", x, (odds + source.gumbel(size=odds.shape)).argmax(axis=1), "multinomial")
    source, x = _normal(11, 10)
    yield _made("heavy_noise", x, x.sum(axis=1) / 3 + source.standard_t(5, _ROWS), "gaussian")
    source, x = _normal(12, 7)
    yield _made("skewed_features", np.exp(x / 2), x.sum(axis=1) / 2 + source.normal(size=_ROWS), "gaussian")
    source, x = _normal(13, 7)
    rate = np.exp(1 + x.sum(axis=1) / 6) * source.gamma(1, 1, _ROWS)
    yield _made("overdispersed", x, source.poisson(rate), "poisson")


@cache
def populations(group: str) -> dict[str, Population]:
    """``reported`` or ``tuning``."""
    found = [*tables(group), *_other_tables(), *_made_up()] if group == "tuning" else tables(group)
    return {one.name: one for one in found}
