"""Plan a study with no pilot data, from assumptions written as ``assumed:KIND,name=value,…``.

This module validates the assumptions and puts them into words. ``populations`` builds a table that has those
properties, and the table is then analysed as if it were the whole population.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import pandas as pd

from sss_core import limits
from sss_core.errors import LimitError, SettingError, quote_names, unknown_name_error
from sss_core.notes import count, percent
from sss_core.options import Option
from sss_core.reading.table import Table
from sss_core.sources import populations

_MAX_CELLS = 20_000_000
"""The most cells in a population for classification, about 160 MB. Set by judgement."""
_MAX_CLUSTERED_ROWS = 100_000
"""The most rows in each group for a clustered yes-or-no outcome, to bound the work. Set by judgement."""
_MIN_SHARE = 1e-4
"""The smallest share that can be assumed: one in 10,000, the finest that ``populations`` reproduces."""
_MIN_COLUMNS_CHARGED = 20
"""A narrower population counts as this wide against the limit on cells, which so bounds its rows too."""
_MAX_MEAN_IN_SDS = 1e8
"""The largest mean, in standard deviations, which leaves about half of a float's digits for the spread."""


# An ``Option`` takes its name, default, label, help, type, and lower and upper bounds, which are themselves
# allowed if ``closed``.
def _share_option(name: str, default: float | None, label: str, help: str) -> Option:
    return Option(name, default, label, help, float, _MIN_SHARE, 1 - _MIN_SHARE, closed=True)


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
"""The assumptions that say what kind of outcome two groups have: a number, yes or no, a count or a time.

At most one of them may be given.
"""


@dataclass(frozen=True)
class _Population:
    """A table built from assumptions, with the family, roles and test options with which to analyse it."""

    frame: pd.DataFrame
    description: str
    """The assumptions in words that complete the sentence "Assuming …"."""
    family: str
    roles: dict[str, str] = field(default_factory=dict)
    """The name of the column that holds the ``cluster`` or the follow-up ``time``, if there is one."""
    options: dict[str, Any] = field(default_factory=dict)


@dataclass(frozen=True)
class PopulationKind:
    """A kind of population that can be assumed, with the ``options`` that describe one."""

    title: str
    options: tuple[Option, ...]
    build: Callable[[dict[str, Any], set[str]], _Population]
    """A function that builds the population from every option's value and the names that the user stated."""


def _describe_predictors(features: int) -> str:
    return (
        "one normal predictor"
        if features == 1
        else f"{features} independent, equally strong normal predictors"
    )


def _classification(values: dict[str, Any], stated: set[str]) -> _Population:
    """Build the population for a model of a yes-or-no outcome, unless it would be too large."""
    prevalence, auc, features = values["prevalence"], values["auc"], values["features"]
    if populations.rows_for_classes(prevalence, features) * max(features, _MIN_COLUMNS_CHARGED) > _MAX_CELLS:
        raise LimitError(
            f"A prevalence of {prevalence:g} with {count(features, 'feature')} takes too large a population "
            "to stand for it. Assume a commoner outcome or fewer features."
        )
    description = (
        f"a prevalence of {percent(prevalence)} and a true AUC of {auc:g} from "
        f"{_describe_predictors(features)}"
    )
    return _Population(populations.classification(prevalence, auc, features), description, "binomial")


def _check_spread(values: dict[str, Any]) -> None:
    """Refuse a standard deviation so small beside the mean that rounding would lose it."""
    if abs(values["mean"]) > _MAX_MEAN_IN_SDS * values["sd"]:
        raise _SD.refusal(
            values["sd"], "no less than a hundred-millionth of the mean, or rounding would lose it"
        )


def _regression(values: dict[str, Any], stated: set[str]) -> _Population:
    """Build the population for a model of a number."""
    _check_spread(values)
    description = (
        f"a true R² of {values['r2']:g} from {_describe_predictors(values['features'])}, for an "
        f"outcome with a mean of {values['mean']:g} and a standard deviation of {values['sd']:g}"
    )
    return _Population(populations.regression(**values), description, "gaussian")


def _outcome_of(stated: set[str]) -> str:
    """Return which of ``OUTCOMES`` was stated, by default ``sd``, and refuse assumptions that conflict.

    ``mean`` needs ``sd``. ``icc`` and ``cluster_size`` need each other, and suit only ``sd`` or ``rate``.
    """
    named = [name for name in OUTCOMES if name in stated]
    if len(named) > 1 or ("mean" in stated and named != ["sd"]):
        raise SettingError(
            f"{quote_names([*named, *(['mean'] if 'mean' in stated else [])])} cannot say what the outcome "
            "is. Give one of sd (for a number, with its mean if you like), rate (for yes or no), count (for "
            "a mean count) and events (for a time to event)."
        )
    if len(stated & {"icc", "cluster_size"}) == 1:
        raise SettingError("Clusters need both icc and cluster_size. Give the other too, or neither.")
    if "icc" in stated and named in (["count"], ["events"]):
        raise SettingError(
            f"Clusters can be assumed only beside sd or rate, as an icc does not fix how '{named[0]}' varies "
            "between them. Leave them out, or use a pilot."
        )
    return named[0] if named else "sd"


def _clustered(outcome: str, values: dict[str, Any]) -> pd.DataFrame:
    """Return two groups of whole clusters, for an ``outcome`` of ``sd`` or ``rate``."""
    icc, size = values["icc"], values["cluster_size"]
    if outcome == "sd":
        return populations.clustered_numbers(values["mean"], values["sd"], icc, size)
    if populations.clusters_for(values["rate"], size) * size > _MAX_CLUSTERED_ROWS:
        raise LimitError(
            f"A rate of {values['rate']:g} is too rare to assume in clusters. Plan without them, and "
            "multiply the size by 1 + (cluster_size − 1) × icc."
        )
    return populations.clustered_outcomes(values["rate"], icc, size)


def _two_groups(values: dict[str, Any], stated: set[str]) -> _Population:
    """Build a control group and an identical treated group, with the options for a test between them.

    The table holds no effect. The study names the effect to detect separately.
    """
    outcome = _outcome_of(stated)
    value = values[outcome]
    _check_spread(values)
    family, description, build = {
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
    if "icc" in stated:
        frame, roles = _clustered(outcome, values), {"cluster": "cluster"}
        description += (
            f", and whole clusters of {values['cluster_size']:,} with an intracluster correlation of "
            f"{values['icc']:g}"
        )
    else:
        frame, roles = build(value), {"time": "time"} if outcome == "events" else {}
    baseline = {} if outcome == "sd" else {"test.baseline": value}
    options = {"test.features": "group", "test.allocation": 1} | baseline
    return _Population(frame, description, family, roles, options)


KINDS = {
    "two-groups": PopulationKind(
        "Two groups to compare",
        (
            _SD,
            _MEAN,
            _share_option(
                "rate", None, "Risk in the control group", "A share: 0.1 is 10%. For counts, give count."
            ),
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
            _share_option(
                "events", None, "Share of the control group with the event", "By the end of follow-up."
            ),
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
            _share_option("prevalence", 0.2, "Share with the outcome", "0.2 is 20%."),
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
"""The kinds of population that can be assumed, by name."""


def _parse_with_help(option: Option, value: Any) -> Any:
    try:
        return option.parse(value)
    except SettingError as error:
        raise SettingError(f"{error} {option.help}") from error


def assumed(kind: str, assumptions: Mapping[str, Any]) -> Table:
    """Return the table that stands for a population of that ``kind``, one of ``KINDS``.

    ``assumptions`` holds the stated options' values, which may be text. The others take their defaults.
    """
    if kind not in KINDS:
        raise unknown_name_error("kind of assumed population", kind, KINDS)
    options = {option.name: option for option in KINDS[kind].options}
    for name in assumptions.keys() - options.keys():
        raise unknown_name_error("assumption", name, options)
    values = {name: _parse_with_help(option, assumptions.get(name)) for name, option in options.items()}
    population = KINDS[kind].build(values, set(assumptions))
    return Table(
        population.frame,
        name=f"assumed:{kind}"
        + "".join(f",{name}={values[name]:.12g}" for name in options if name in assumptions),
        targets=("y",),
        family=population.family,
        description=(
            f"No data: these rows are built to stand for the assumptions, which are {population.description}."
        ),
        roles=population.roles,
        assumed=population.description,
        options=population.options,
    )
