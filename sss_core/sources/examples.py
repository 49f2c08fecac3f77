"""Provide example data sets that need no network: scikit-learn's, statsmodels', and one generated here."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from sss_core.errors import unknown_name_error
from sss_core.reading.cells import clean
from sss_core.reading.table import Table


@dataclass(frozen=True)
class Example:
    """An example data set: how to load it, how to describe it, and how to model it by default."""

    title: str
    target: str
    load: Callable[[], pd.DataFrame]
    description: str
    citation: str
    family: str = "auto"
    ignored: tuple[str, ...] = ()
    """The columns that are not features by default."""
    roles: Mapping[str, str] = field(default_factory=dict, hash=False)
    """The columns that say how the rows came about, such as ``{"cluster": "country"}``."""


def _from_scikit_learn(name: str, target: str, **options: bool) -> pd.DataFrame:
    """Return a scikit-learn data set, with its outcome, as labels if it has any, in the column ``target``."""
    from sklearn import datasets

    bunch = getattr(datasets, f"load_{name}")(as_frame=True, **options)
    frame = bunch.data.copy()
    frame[target] = bunch.target_names[bunch.target] if "target_names" in bunch else bunch.target
    return frame


def _from_statsmodels(name: str) -> pd.DataFrame:
    from statsmodels import datasets

    return getattr(datasets, name).load_pandas().data


def _fertility() -> pd.DataFrame:
    """Return births per woman, with one row for each country in every fifth year from 1970 to 2010.

    A country is left out if it lacks any of those years, or 1960, whose rate is a feature.
    """
    years = [str(year) for year in range(1970, 2011, 5)]
    wide = _from_statsmodels("fertility").dropna(subset=["1960", *years])
    long = wide.melt(["Country Name", "1960"], years, "year", "births")
    return long.set_axis(["country", "births_in_1960", "year", "births"], axis=1).astype({"year": int})


def _simulated_trial() -> pd.DataFrame:
    """Return a made-up trial of 240 patients, with Weibull survival times in months.

    The hazard ratio is 0.7 for the drug, and rises with age and stage. Entry is spread over two years, so
    censoring is uniform from 12 to 36 months. The numbers are illustrative, and the seed is fixed.
    """
    rng, rows = np.random.default_rng(1), 240
    arm, stage = np.resize(["drug", "placebo"], rows), rng.choice(3, rows, p=[0.4, 0.35, 0.25])
    age = rng.normal(62, 9, rows).round()
    hazard_ratio = np.where(arm == "drug", 0.7, 1) * np.exp(0.03 * (age - 62) + 0.5 * stage)
    death = 40 * (rng.exponential(size=rows) / hazard_ratio) ** (1 / 1.2)  # Scale 40 and shape 1.2.
    censoring = rng.uniform(12, 36, rows)
    features = {"arm": arm, "age": age, "stage": np.array(["I", "II", "III"])[stage]}
    outcome = {
        "months": np.minimum(death, censoring).round(1),
        "status": np.where(death < censoring, "died", "censored"),
    }
    return pd.DataFrame(features | outcome)


EXAMPLES = {
    "diabetes": Example(
        "Diabetes: predict a number",
        "progression",
        lambda: _from_scikit_learn("diabetes", "progression", scaled=False),
        "How far diabetes has progressed after a year, from ten measurements of 442 patients.",
        "Efron, Hastie, Johnstone and Tibshirani (2004), Least Angle Regression; through scikit-learn.",
    ),
    "anes96": Example(
        "1996 US election: predict yes or no",
        "vote",
        lambda: _from_statsmodels("anes96"),
        "Whether each of 944 respondents expected to vote for Dole (1) or Clinton (0).",
        "The American National Election Studies, 1996; through statsmodels.",
        ignored=("popul",),
    ),
    "randhie": Example(
        "Doctor visits: predict a count",
        "mdvis",
        lambda: _from_statsmodels("randhie"),
        "Visits to a doctor in a year, from insurance terms and health, in 20,190 records. Each person has "
        "several years' records and no identifier, so the verdict rightly asks about that.",
        "The RAND Health Insurance Experiment; through statsmodels.",
        family="poisson",
    ),
    "fertility": Example(
        "Births by country: clustered rows",
        "births",
        _fertility,
        "Births per woman in each country, every fifth year from 1970 to 2010.",
        "The World Bank, World Development Indicators; through statsmodels.",
        roles={"cluster": "country"},
    ),
    "survival": Example(
        "A made-up trial: time to an event",
        "status",
        _simulated_trial,
        "For how many months each of 240 patients was followed, and whether they died.",
        "The data are generated, and describe no real patients.",
        roles={"time": "months"},
    ),
    "breast-cancer": Example(
        "Breast cancer: a lesson in separable classes",
        "diagnosis",
        lambda: _from_scikit_learn("breast_cancer", "diagnosis"),
        "Whether each of 569 tumours is benign or malignant, from 30 measurements of cell nuclei.",
        "Wolberg, Street and Mangasarian, Breast Cancer Wisconsin (Diagnostic); through scikit-learn.",
    ),
    "wine": Example(
        "Wine: three classes, separable too",
        "cultivar",
        lambda: _from_scikit_learn("wine", "cultivar"),
        "Which of three cultivars each of 178 wines comes from, by 13 chemical measurements.",
        "Forina and others, the Wine data of the UCI repository; through scikit-learn.",
    ),
}


def load_example(name: str) -> Table:
    """Return the table of the example with that ``name``, one of ``EXAMPLES``.

    Its columns are cleaned into numbers, dates and categories, and the notes on that are discarded.
    """
    if name not in EXAMPLES:
        raise unknown_name_error("example", name, EXAMPLES)
    example = EXAMPLES[name]
    return Table(
        clean(example.load())[0],
        name=f"example:{name}",
        targets=(example.target,),
        ignored=example.ignored,
        family=example.family,
        description=example.description,
        citation=example.citation,
        roles=dict(example.roles),
    )
