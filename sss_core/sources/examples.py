"""Data sets that need no network, because scikit-learn and statsmodels install them."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

import pandas as pd

from sss_core.errors import unknown
from sss_core.reading.cells import clean
from sss_core.reading.table import Table


@dataclass(frozen=True)
class Example:
    title: str
    target: str
    load: Callable[[], pd.DataFrame]
    description: str
    citation: str
    family: str = "auto"
    ignored: tuple[str, ...] = ()
    roles: Mapping[str, str] = field(default_factory=dict, hash=False)


def _from_scikit_learn(name: str, target: str, **how: bool) -> pd.DataFrame:
    from sklearn import datasets

    bunch = getattr(datasets, f"load_{name}")(as_frame=True, **how)
    frame = bunch.data.copy()
    frame[target] = bunch.target_names[bunch.target] if "target_names" in bunch else bunch.target
    return frame


def _from_statsmodels(name: str) -> pd.DataFrame:
    from statsmodels import datasets

    return getattr(datasets, name).load_pandas().data


def _fertility() -> pd.DataFrame:
    """One row for each country and fifth year."""
    years = [str(year) for year in range(1970, 2011, 5)]
    wide = _from_statsmodels("fertility").dropna(subset=["1960", *years])
    long = wide.melt(["Country Name", "1960"], years, "year", "births")
    return long.set_axis(["country", "births_in_1960", "year", "births"], axis=1).astype({"year": int})


def _transplants() -> pd.DataFrame:
    return _from_statsmodels("heart").rename(columns={"survival": "days", "censors": "died"})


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
        "Visits to a doctor in a year, from insurance terms and health, in 20,190 records.",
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
    "heart-transplant": Example(
        "Heart transplants: time to an event",
        "died",
        _transplants,
        "For how many days each of 69 patients was followed after a heart transplant, and whether they died.",
        "Miller (1976), Least squares regression with censored data; through statsmodels.",
        roles={"time": "days"},
    ),
    "breast-cancer": Example(
        "Breast cancer: nearly separable classes",
        "diagnosis",
        lambda: _from_scikit_learn("breast_cancer", "diagnosis"),
        "Whether each of 569 tumours is benign or malignant, from 30 measurements of cell nuclei.",
        "Wolberg, Street and Mangasarian, Breast Cancer Wisconsin (Diagnostic); through scikit-learn.",
    ),
    "wine": Example(
        "Wine: three classes",
        "cultivar",
        lambda: _from_scikit_learn("wine", "cultivar"),
        "Which of three cultivars each of 178 wines comes from, by 13 chemical measurements.",
        "Forina and others, the Wine data of the UCI repository; through scikit-learn.",
    ),
}


def load_example(name: str) -> Table:
    if name not in EXAMPLES:
        raise unknown("example", name, EXAMPLES)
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
