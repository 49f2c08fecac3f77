"""Run an analysis again on other pilots drawn from this one: for the pilot interval, and for stability."""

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
_NESTED_RESAMPLES = 200


def sizes_on_other_pilots(
    context: Context[Settings], results: Mapping[str, Result], rows: int, times: int
) -> Iterator[dict[str, float]]:
    """Each method's m* on ``times`` pilots of ``rows`` rows: infinite where it is not reached or cannot be,
    and NaN where that pilot does not suit the method.

    Rows are drawn with replacement, except for scikit-learn models, which would memorise the repeats.
    Clusters are drawn whole.
    """
    design, settings, kind = context.design, context.settings, pass_for(context)
    # A default that comes from the data must not move with it.
    fixed = {result.option: result.option_value for result in results.values() if result.option}
    inner = replace(
        settings,
        methods=tuple(results),
        options={**settings.options, **fixed},
        resamples=min(settings.replicates, _NESTED_RESAMPLES),
        max_size=None if settings.sizes else settings.largest_size(design.rows),
        pilot_interval=False,
        explore_to=None,
    )
    for turn in range(times):
        source = generator(settings.seed, "repeat", rows, turn)
        chosen: Integers = source.choice(
            design.units.count, design.units.count_for(rows), replace=kind.takes_repeated_rows
        )
        try:
            pilot = build_design(
                take_units(design.selection, chosen), design.family.name, for_glm=kind.needs_full_rank
            )
            workers = replace(context.workers, progress=None)
            found = evaluate(
                Context(pilot, replace(inner, seed=int(source.integers(2**32))), workers)
            ).results
        except (DataError, SettingError):  # This pilot lacks a class, a tested feature, or enough rows.
            yield dict.fromkeys(results, np.nan)
            continue
        yield {
            name: one.m_star or (np.inf if one.status in ("not_reached", "unreachable") else np.nan)
            for name, one in found.items()
        }


def add_pilot_intervals(context: Context[Settings], results: dict[str, Result]) -> dict[str, Result]:
    """Give a pilot interval to every answer that has none, from the spread of m* over other pilots."""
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
    for found in sizes_on_other_pilots(context, lacking, rows, _NESTED_PILOTS):
        sizes.append(found)
        context.workers.report(len(sizes) / _NESTED_PILOTS, "Repeating the analysis on other pilots")
    for name, result in lacking.items():
        values = np.array([found[name] for found in sizes])
        values = values[~np.isnan(values)]
        if len(values) >= _NESTED_PILOTS / 2 and np.isfinite(
            middle := np.quantile(values, 0.5, method="lower")
        ):
            low, high = np.quantile(values, 0.05, method="lower"), np.quantile(values, 0.95, method="higher")
            ends = (float(low / middle), float(high / middle) if np.isfinite(high) else None)
            lacking[name] = replace(result, curve=replace(result.curve, pilot_factors=ends))
    return results | lacking
