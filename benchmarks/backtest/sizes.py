"""The GLM's sizes. The truth is the same method's m* on the whole population.

Each pilot is asked for the thresholds whose true m* is each of ``MULTIPLES`` times its rows.
"""

import numpy as np
import pandas as pd
from scipy import stats

import sss_core as sss
from benchmarks.backtest import ledger
from benchmarks.backtest.populations import populations
from benchmarks.backtest.tables import Row, coverage, error, frame_of, groups, median, pilots, spelled
from benchmarks.common import print_table

METHODS = ("accuracy", "d", "m", "skill")
MULTIPLES = (2, 3, 5, 10)
WITHIN = (0.5, 1)
"""These are reported apart: they decide whether a pilot is called enough."""
_LARGEST = 8_000


def true_curves(group: str, name: str) -> dict[str, sss.Curve]:
    one = populations(group)[name]
    study = sss.analyze(
        one.frame, **one.settings, resamples=2000, max_size=_LARGEST, explore_to=_LARGEST, jobs=1
    )
    return {method: study[method].curve for method in METHODS}


def _threshold(curve: sss.Curve, size: float) -> float | None:
    if not len(curve.size) or size < curve.size[0]:
        return None
    level = float(
        np.exp(np.interp(np.log(size), np.log(curve.size), np.log(np.maximum(curve.value, 1e-300))))
    )
    # A share of the gain under a twentieth is none that anybody asks for.
    return None if curve.rising and level < 0.05 else level


def _by_line(result: sss.Result, level: float) -> float:
    """A straight line in log–log through the curve's last fourfold stretch within the pilot."""
    curve = result.curve
    values, level = (1 - curve.value, 1 - level) if curve.rising else (curve.value, level)
    used = (result.rows / 4 <= curve.size) & (curve.size <= result.rows) & (values > 0)
    if used.sum() < 2:
        return np.inf
    slope, height = np.polyfit(np.log(curve.size[used]), np.log(values[used]), 1)
    return float(np.exp(min((np.log(level) - height) / slope, 100))) if slope < -1e-9 else np.inf


def forecasts(group: str, name: str, rows: int, turn: int) -> list[Row] | None:
    truths = ledger.saved("sizes", true_curves, group, name)
    pilot = populations(group)[name].pilot(rows, turn)
    try:
        study = sss.analyze(pilot.frame, **pilot.settings, explore_to=20 * rows, seed=turn, jobs=1)
    except sss.SufficientError:
        return None
    found: list[Row] = []
    for method, curve in truths.items():
        if study[method].option == "accuracy.target":  # For a time to event, it is a goal in a metric.
            continue
        for times in (*WITHIN, *MULTIPLES):
            level = _threshold(curve, times * rows)
            # Where the curve is not monotone, a level's m* may lie far from the size that it was read at.
            if level is None or abs(np.log((truth := curve.crossing(level) or 1) / (times * rows))) > 0.1:
                continue
            result = study[method].with_threshold(level)
            low, high = result.pilot_interval or (np.nan, np.nan)
            found.append(
                {
                    "table": name,
                    "rows": rows,
                    "method": method,
                    "times": times,
                    "truth": truth,
                    "forecast": result.m_star or np.inf,
                    "low": low,
                    "high": high or np.inf,
                    "formula": stats.chi2.ppf(0.8, study.pilot.parameters) / level,
                    "line": _by_line(result, level),
                }
            )
    return found


def _ratio(frame: pd.DataFrame) -> float:
    return median(frame["high"] / frame["low"])


def _cell(frame: pd.DataFrame) -> str:
    if frame.empty:
        return "—"
    return f"{spelled(error(frame))} / {coverage(frame):.0%} / {spelled(_ratio(frame), '.2f')}"


def run(group: str, number: int) -> list[str]:
    """Prints the table, and returns the targets that are missed."""
    keys = pilots(group, number)
    ledger.all_saved("sizes", true_curves, [(group, name) for name in populations(group)])
    whole = frame_of(ledger.all_saved(f"{ledger.edition()}/sizes", forecasts, keys))
    frame, within = whole[whole["times"] >= MULTIPLES[0]], whole[whole["times"] < MULTIPLES[0]]
    lines = []
    for label, part in [*groups(frame, "table", "rows"), ("Truth within the pilot", within)]:
        own = [part[part["method"] == method] for method in METHODS]
        rivals = [spelled(error(own[0], rival)) if len(own[0]) else "—" for rival in ("formula", "line")]
        lines.append([label, *map(_cell, own), _cell(part), *rivals])
    print("Each cell: median error / coverage / median ratio of the interval's ends.\n")
    print_table(
        ["Table", *(f"`{name}`" for name in METHODS), "All four", "χ²/tolerance", "Log–log line"], lines
    )
    poor = sum(coverage(part) < 0.7 for _, part in frame.groupby("table"))
    targets = {
        "the sizes' coverage": 0.87 <= coverage(frame) <= 0.95,
        "70% on five tables in six": poor <= frame["table"].nunique() / 6,
        "the ratio of the ends": _ratio(frame) <= 2.2,
        "the sizes' error": error(frame) <= 0.15,
    }
    return [name for name, met in targets.items() if not met]
