"""A study with no pilot: ``assumed:KIND,name=value,…`` stands for the population so described."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import pandas as pd

from sss_core import limits
from sss_core.errors import LimitError, SettingError, listing, unknown
from sss_core.notes import count, percent
from sss_core.options import Option
from sss_core.reading.table import Table
from sss_core.sources import populations

_MOST_CELLS = 20_000_000
_MOST_CLUSTERED_ROWS = 100_000
_RAREST = 1e-4


def _share(name: str, default: float | None, label: str, help: str) -> Option:
    return Option(name, default, label, help, float, _RAREST, 1 - _RAREST, closed=True)


_FEATURES = Option(
    "features",
    10,
    "Predictors",
    "Counted in parameters. They are normal, independent and equally strong.",
    int,
    1,
    limits.PARAMETERS - 1,
)
_MEAN = Option("mean", 0.0, "Mean of the outcome", "Only Riley's criteria depend on it.", float, -1e12, 1e12)
_SD = Option(
    "sd", 1.0, "Standard deviation of the outcome", "In the outcome's own units.", float, 1e-12, 1e12
)
OUTCOMES = ("sd", "rate", "count", "events")
"""Of two groups. One of them says what kind of outcome it is."""


@dataclass(frozen=True)
class _Population:
    frame: pd.DataFrame
    words: str
    """Completes "Assuming …"."""
    family: str
    roles: dict[str, str] = field(default_factory=dict)
    options: dict[str, Any] = field(default_factory=dict)


@dataclass(frozen=True)
class PopulationKind:
    title: str
    options: tuple[Option, ...]
    build: Callable[[dict[str, Any], set[str]], _Population]
    """From every option's value, and the names of those that were given."""


def _predictors(features: int) -> str:
    return (
        "one normal predictor"
        if features == 1
        else f"{features} independent, equally strong normal predictors"
    )


def _classification(values: dict[str, Any], given: set[str]) -> _Population:
    prevalence, auc, features = values["prevalence"], values["auc"], values["features"]
    if populations.rows_for_classes(prevalence, features) * max(features, 20) > _MOST_CELLS:
        raise LimitError(
            f"A prevalence of {prevalence:g} with {count(features, 'feature')} takes too large a population "
            "to stand for it. Assume a commoner outcome or fewer features."
        )
    words = f"a prevalence of {percent(prevalence)} and a true AUC of {auc:g} from {_predictors(features)}"
    return _Population(populations.classification(prevalence, auc, features), words, "binomial")


def _check_spread(values: dict[str, Any]) -> None:
    if abs(values["mean"]) > 1e8 * values["sd"]:
        raise _SD.refusal(
            values["sd"], "no less than a hundred-millionth of the mean, or rounding would lose it"
        )


def _regression(values: dict[str, Any], given: set[str]) -> _Population:
    _check_spread(values)
    words = (
        f"a true R² of {values['r2']:g} from {_predictors(values['features'])}, for an outcome with a mean "
        f"of {values['mean']:g} and a standard deviation of {values['sd']:g}"
    )
    return _Population(populations.regression(**values), words, "gaussian")


def _outcome_of(given: set[str]) -> str:
    named = [name for name in OUTCOMES if name in given]
    if len(named) > 1 or ("mean" in given and named != ["sd"]):
        raise SettingError(
            f"{listing([*named, *(['mean'] if 'mean' in given else [])])} cannot say what the outcome is. "
            "Give one of sd (for a number, with its mean if you like), rate (for yes or no), count (for a "
            "mean count) and events (for a time to event)."
        )
    if len(given & {"icc", "cluster_size"}) == 1:
        raise SettingError("Clusters need both icc and cluster_size. Give the other too, or neither.")
    if "icc" in given and named in (["count"], ["events"]):
        raise SettingError(
            f"Clusters can be assumed only beside sd or rate, as an icc does not fix how '{named[0]}' varies "
            "between them. Leave them out, or use a pilot."
        )
    return named[0] if named else "sd"


def _clustered(outcome: str, values: dict[str, Any]) -> pd.DataFrame:
    icc, size = values["icc"], values["cluster_size"]
    if outcome == "sd":
        return populations.clustered_numbers(values["mean"], values["sd"], icc, size)
    if populations.clusters_for(values["rate"], size) * size > _MOST_CLUSTERED_ROWS:
        raise LimitError(
            f"A rate of {values['rate']:g} is too rare to assume in clusters. Plan without them, and "
            "multiply the size by 1 + (cluster_size − 1) × icc."
        )
    return populations.clustered_outcomes(values["rate"], icc, size)


def _two_groups(values: dict[str, Any], given: set[str]) -> _Population:
    outcome = _outcome_of(given)
    value, roles = values[outcome], {}
    _check_spread(values)
    family, words, build = {
        "sd": (
            "gaussian",
            f"a standard deviation of {value:g} in each group",
            lambda sd: populations.numbers(values["mean"], sd),
        ),
        "rate": ("binomial", f"a risk of {percent(value)} in the control group", populations.outcomes),
        "count": (
            "poisson",
            f"Poisson counts with a mean of {value:g} in the control group",
            populations.counts,
        ),
        "events": (
            "cox",
            f"that {percent(value)} of the control group have the event within a follow-up that is the same "
            "for all",
            populations.follow_up,
        ),
    }[outcome]
    if "icc" in given:
        frame, roles = _clustered(outcome, values), {"cluster": "cluster"}
        words += (
            f", and whole clusters of {values['cluster_size']:,} with an intracluster correlation of "
            f"{values['icc']:g}"
        )
    else:
        frame, roles = build(value), {"time": "time"} if outcome == "events" else {}
    options = {"test.features": "group", "test.allocation": 1} | (
        {} if outcome == "sd" else {"test.baseline": value}
    )
    return _Population(frame, words, family, roles, options)


KINDS = {
    "two-groups": PopulationKind(
        "Two groups to compare",
        (
            _SD,
            _MEAN,
            _share("rate", None, "Risk in the control group", "A share: 0.1 is 10%. For counts, give count."),
            Option(
                "count",
                None,
                "Mean count in the control group",
                "For each row.",
                float,
                1e-3,
                1e4,
                closed=True,
            ),
            _share("events", None, "Share of the control group with the event", "By the end of follow-up."),
            Option(
                "icc",
                None,
                "Intracluster correlation",
                "How alike the rows of one cluster are: often 0.01 to 0.1 for a school or a clinic.",
                float,
                0,
                0.99,
                closed=True,
            ),
            Option("cluster_size", None, "Rows in each cluster", "Those that are analysed.", int, 2, 2000),
        ),
        _two_groups,
    ),
    "classification": PopulationKind(
        "A model of a yes-or-no outcome",
        (
            _share("prevalence", 0.2, "Share with the outcome", "0.2 is 20%."),
            Option(
                "auc",
                0.8,
                "AUC with unlimited rows",
                "Take it from published models of this outcome. At 0.5 the predictors tell nothing.",
                float,
                0.505,
                0.995,
                closed=True,
            ),
            _FEATURES,
        ),
        _classification,
    ),
    "regression": PopulationKind(
        "A model of a number",
        (
            Option(
                "r2",
                0.2,
                "R² with unlimited rows",
                "The share of the variance that is explained.",
                float,
                0,
                0.999,
            ),
            _FEATURES,
            _MEAN,
            replace(_SD, help="Of the outcome itself, before the predictors explain any of it."),
        ),
        _regression,
    ),
}


def _parsed(option: Option, value: Any) -> Any:
    try:
        return option.parse(value)
    except SettingError as error:
        raise SettingError(f"{error} {option.help}") from error


def assumed(kind: str, given: Mapping[str, Any]) -> Table:
    if kind not in KINDS:
        raise unknown("kind of assumed population", kind, KINDS)
    options = {option.name: option for option in KINDS[kind].options}
    for name in given.keys() - options.keys():
        raise unknown("assumption", name, options)
    values = {name: _parsed(option, given.get(name)) for name, option in options.items()}
    built = KINDS[kind].build(values, set(given))
    return Table(
        built.frame,
        name=f"assumed:{kind}" + "".join(f",{name}={values[name]:.12g}" for name in options if name in given),
        targets=("y",),
        family=built.family,
        description=f"No data: these rows are built to stand for the assumptions, which are {built.words}.",
        roles=built.roles,
        assumed=built.words,
        options=built.options,
    )
