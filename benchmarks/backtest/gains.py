"""What more rows gain a forest or boosting, in R² or the AUC, and the size for a goal.

The goal is the score that four samples in five reach at four times the pilot.
"""

import numpy as np
import pandas as pd
from scipy import stats

import sss_core as sss
from benchmarks.backtest import ledger
from benchmarks.backtest.curves import true_scores
from benchmarks.backtest.populations import populations
from benchmarks.backtest.tables import Row, coverage, error, frame_of, groups, median, pilots, spelled
from benchmarks.common import print_table
from sss_core.resampling.workers import Workers
from sss_core.sources.lookup import as_table
from sss_core.studies.inputs.settings import Settings
from sss_core.studies.run.analysis import run_study

MODELS = ("random-forest", "gradient-boosting")
MULTIPLES = (2, 4, 10)
_JUDGED = 4


def _true_score(scores: dict[int, list[float]], size: int, share: float = 0.5) -> float:
    """That which a ``share`` of samples reach."""
    levels = [np.mean(one) - stats.norm.ppf(share) * np.std(one, ddof=1) for one in scores.values()]
    return float(np.interp(np.log(size), np.log(list(scores)), levels))


def _by_line(result: sss.Result, rows: int) -> float:
    """A straight line through log error against log size, over the last fourfold stretch measured."""
    assert result.goal.observed is not None
    size = np.array(result.goal.observed.size)
    loss = np.maximum(1 - np.array(result.goal.observed.value), 1e-9)
    used = size >= size[-1] / 4.1
    now, later = np.exp(
        np.polyval(np.polyfit(np.log(size[used]), np.log(loss[used]), 1), np.log([result.rows, rows]))
    )
    return float(now - later)


def _size_for_goal(study: sss.Study, goal: float) -> Row:
    study = study.with_thresholds({"accuracy": goal})
    result = study["accuracy"]
    lines = (result.curve.pilot_early, result.curve.pilot_late)
    low, high = (result.curve.crossing(goal, line) or np.inf for line in lines)
    return {
        "size": result.m_star or np.inf,
        "size low": low,
        "size high": high,
        "status": study.verdict.status,
    }


def forecasts(model: str, group: str, name: str, rows: int, turn: int) -> list[Row] | None:
    scores = ledger.saved("curves", true_scores, group, name, model)
    pilot = populations(group)[name].pilot(rows, turn)
    options = {"accuracy.metric": "auc" if pilot.family.endswith("nomial") else "r2"}
    settings = Settings.checked(**pilot.settings, model=model, methods="accuracy", options=options, seed=turn)
    memory = ledger.SavedFits(group, name, model, rows, turn)
    try:
        study = run_study(as_table(pilot.frame, None), settings, Workers(1), fit_cache=memory)
    except sss.SufficientError:
        return None
    result, found = study["accuracy"], []
    for times in (one for one in MULTIPLES if one * rows <= max(scores)):
        truth = _true_score(scores, times * rows) - _true_score(scores, rows)
        row: Row = {"table": name, "rows": rows, "times": times, "truth": truth}
        if result.threshold is not None:
            at = sss.performance_at(result, times * rows)
            row |= dict(zip(("low", "high"), at.gain_interval or (), strict=True))
            row |= {"forecast": at.gain, "line": _by_line(result, times * rows)}
            true_margin = _true_score(scores, times * rows) - _true_score(scores, times * rows, 0.8)
            row["margin"] = (at.typical - at.assured) / true_margin
            row |= _size_for_goal(study, _true_score(scores, times * rows, 0.8)) if times == _JUDGED else {}
        found.append(row)
    return found


def _cells(frame: pd.DataFrame) -> list[str]:
    return [
        f"{frame['truth'].median():.3f}",
        spelled(error(frame)),
        f"{coverage(frame):.0%}",
        spelled(error(frame, "line")),
    ]


def _report_sizes(frame: pd.DataFrame) -> None:
    truth = _JUDGED * frame["rows"]
    factor = np.exp(median(pd.Series(np.abs(np.log(frame["size"] / truth)))))
    held = ((frame["size low"] <= truth) & (truth <= frame["size high"])).mean()
    statuses = ", ".join(f"{status} {number}" for status, number in frame["status"].value_counts().items())
    print(
        f"\nThe size for a goal is out by a median factor of {spelled(factor, '.1f')}, and its interval "
        f"covers {held:.0%}. The verdicts: {statuses}. {int(frame['forecast'].isna().sum())} pilots have no "
        "curve. The margin between the typical score and that of four samples in five is a median of "
        f"{frame['margin'].median():.2f} times the true one."
    )


def run(group: str, number: int) -> list[str]:
    """Prints the tables, and returns the targets that are missed."""
    misses, names = [], [name for name, one in populations(group).items() if not one.roles]
    for model in MODELS:
        ledger.all_saved("curves", true_scores, [(group, name, model) for name in names])
        keys = [(model, *key) for key in pilots(group, number) if key[1] in names]
        frame = frame_of(ledger.all_saved(f"{ledger.edition()}/gains", forecasts, keys))
        judged = frame[frame["times"] == _JUDGED]
        lines = [[label, *_cells(part)] for label, part in groups(judged, "table", "rows")]
        lines += [
            [f"At {times}×", *_cells(part)] for times, part in frame.groupby("times") if times != _JUDGED
        ]
        print_table(
            [f"{model}, at {_JUDGED}×", "True gain", "Median error", "Coverage", "Log–log line"], lines
        )
        _report_sizes(judged)
        targets = {f"{model}'s error": error(judged) <= 0.3, f"{model}'s coverage": coverage(judged) >= 0.8}
        misses += [name for name, met in targets.items() if not met]
    return misses
