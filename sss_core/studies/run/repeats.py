"""Repeat an analysis on other pilots drawn from this one, for the pilot interval and for stability.

The pilot is the sample in hand, and m* is the sample size that a method asks for. The pilot interval says how
far m* would move with another pilot of the same size.
"""

from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np

from sss_core.arrays import Integers
from sss_core.design.matrix import build_design
from sss_core.design.sampling import take_units
from sss_core.errors import DataError, SettingError
from sss_core.methods.spec import Context
from sss_core.resampling.draws import generator
from sss_core.studies.inputs.settings import Settings
from sss_core.studies.results.result import Result
from sss_core.studies.run.engine import evaluate
from sss_core.studies.run.passes import pass_for

_NESTED_PILOTS = 40
"""The number of resampled pilots behind a pilot interval.

Each costs a whole analysis. It was set by judgement, and the interval has not been backtested.
"""
_NESTED_RESAMPLES = 200
"""The most resamples in each repeated analysis. It was set by judgement, to keep the repeats affordable."""


def sizes_on_other_pilots(
    context: Context[Settings], results: Mapping[str, Result], rows: int, repeats: int
) -> Iterator[dict[str, float]]:
    """Yield each method's m*, by name, on each of ``repeats`` pilots of ``rows`` rows.

    The methods and their thresholds are those of ``results``. m* is infinite where it is not reached or
    cannot be, and NaN where that pilot does not suit the method.

    Rows are drawn with replacement, except for scikit-learn models, which would memorise the repeats.
    Clusters are drawn whole. Each analysis has its own seed, and at most ``_NESTED_RESAMPLES`` resamples.
    """
    design, settings = context.design, context.settings
    shared_pass = pass_for(context)
    # A default threshold that comes from the data must not move with the resampled pilot.
    fixed_thresholds = {result.option: result.option_value for result in results.values() if result.option}
    repeat_settings = replace(
        settings,
        methods=tuple(results),
        options={**settings.options, **fixed_thresholds},
        resamples=min(settings.replicates, _NESTED_RESAMPLES),
        max_size=None if settings.sizes else settings.largest_size(design.rows),
        pilot_interval=False,
        explore_to=None,
    )
    for repeat in range(repeats):
        rng = generator(settings.seed, "repeat", rows, repeat)
        unit_indices: Integers = rng.choice(  # A unit is a cluster, or else a row.
            design.units.count, design.units.count_for(rows), replace=shared_pass.takes_repeated_rows
        )
        try:
            pilot = build_design(
                take_units(design.selection, unit_indices),
                design.family.name,
                for_glm=shared_pass.needs_full_rank,
            )
            workers = replace(context.workers, progress=None)
            reseeded = replace(repeat_settings, seed=int(rng.integers(2**32)))
            pilot_results = evaluate(Context(pilot, reseeded, workers)).results
        except (DataError, SettingError):  # This pilot lacks a class, a tested feature, or enough rows.
            yield dict.fromkeys(results, np.nan)
            continue
        yield {
            name: result.m_star or (np.inf if result.status in ("not_reached", "unreachable") else np.nan)
            for name, result in pilot_results.items()
        }


def add_pilot_intervals(context: Context[Settings], results: dict[str, Result]) -> dict[str, Result]:
    """Return the results with a pilot interval added to each m* that has none and is not just an upper bound.

    The 5% and 95% quantiles of m* over resampled pilots, divided by its median, give the interval's ends as
    multiples of the original m*. The upper end is open if its quantile is infinite. No interval is added if
    the median is infinite, or if over half the pilots do not suit the method. For a scikit-learn model, the
    pilots are random halves of this one.
    """
    lacking = {
        name: result
        for name, result in results.items()
        if result.m_star and not (result.pilot_interval or result.is_upper_bound)
    }
    if not lacking:
        return results
    # Halves drawn without replacement vary about the whole as whole pilots do about the population.
    rows = context.design.units.rows // (1 if pass_for(context).takes_repeated_rows else 2)
    sizes = []
    for m_stars in sizes_on_other_pilots(context, lacking, rows, _NESTED_PILOTS):
        sizes.append(m_stars)
        context.workers.report(len(sizes) / _NESTED_PILOTS, "Repeating the analysis on other pilots")
    for name, result in lacking.items():
        values = np.array([m_stars[name] for m_stars in sizes])
        values = values[~np.isnan(values)]
        is_enough = len(values) >= _NESTED_PILOTS / 2
        if is_enough and np.isfinite(median := np.quantile(values, 0.5, method="lower")):
            low, high = np.quantile(values, 0.05, method="lower"), np.quantile(values, 0.95, method="higher")
            factors = (float(low / median), float(high / median) if np.isfinite(high) else None)
            lacking[name] = replace(result, curve=replace(result.curve, pilot_factors=factors))
    return results | lacking
