"""The GLM's scores in each metric, at ``MULTIPLES`` times the pilot, and their gains over the pilot's size.

The truth comes from fits to samples of the population, scored on all of it.
"""

import numpy as np
import pandas as pd

import sss_core as sss
from benchmarks.backtest import ledger
from benchmarks.backtest.populations import PILOT_ROWS, populations
from benchmarks.backtest.tables import Row, coverage, error, frame_of, groups, median, pilots, spelled
from benchmarks.common import print_table
from sss_core.arrays import Floats
from sss_core.methods.likelihood_bootstrap import PilotLoss
from sss_core.methods.metrics import choose_metric, metrics_for
from sss_core.methods.spec import Context
from sss_core.models.table import build_glm
from sss_core.resampling.memory import FitCache
from sss_core.resampling.sweep import Sweep
from sss_core.resampling.workers import Workers
from sss_core.studies.inputs.settings import Settings
from sss_core.studies.run.engine import evaluate

MULTIPLES = (2, 4, 10)
_SAMPLES = 400
_NO_SKILL = {"auc": 0.5, "c-index": 0.5, "r2": 0.0}


def true_scores(group: str, name: str) -> dict[str, dict[int, Floats]]:
    """By metric and size: the typical score, and that which four samples in five reach."""
    design = populations(group)[name].design()
    metrics = [choose_metric(one, design.family.name) for one in metrics_for(design.family.name)]
    sizes = sorted({rows * times for rows in PILOT_ROWS for times in (1, *MULTIPLES)})
    task = Sweep(build_glm(design), {one.loss: PilotLoss(one.loss) for one in metrics}, _SAMPLES, 0)
    with Workers(1).open(task) as crew:
        losses = crew.round(sizes).values
    return {
        one.name: dict(
            zip(
                sizes, one.from_loss(np.quantile(losses[one.loss], [0.5, 0.8], axis=0).T, design), strict=True
            )
        )
        for one in metrics
    }


def forecasts(group: str, name: str, rows: int, turn: int) -> list[Row] | None:
    truths = ledger.saved("goals", true_scores, group, name)
    pilot = populations(group)[name].pilot(rows, turn)
    try:
        design = pilot.design()
    except sss.SufficientError:
        return None
    sizes, memory, found = [rows * times for times in (1, *MULTIPLES)], FitCache(), []
    for metric, truth in truths.items():
        settings = Settings.checked(
            methods="accuracy", options={"accuracy.metric": metric}, sizes=sizes, seed=turn
        )
        result = evaluate(Context(design, settings, Workers(1)), memory).results["accuracy"]
        for times in MULTIPLES:
            typical, assured = truth[rows * times]
            row: Row = {"table": name, "rows": rows, "metric": metric, "truth": assured}
            if result.threshold is not None:
                at, goal = sss.performance_at(result, rows * times), result.goal
                gain = (typical - truth[rows][0]) * (1 if result.curve.rising else -1)
                row |= dict(zip(("low", "high"), at.pilot_interval or (), strict=True))
                row |= dict(zip(("gain low", "gain high"), at.gain_interval or (), strict=True))
                row |= {"forecast": at.assured, "gain": at.gain, "true gain": gain, "signal": goal.signal}
                row["no skill"] = goal.ceiling <= _NO_SKILL.get(metric, -np.inf) + 0.005
            found.append(row)
    return found


def _cells(frame: pd.DataFrame) -> list[str]:
    """Errors and widths are in the metric's own units, or as a share of the truth where it has a unit."""
    unit = frame["truth"].where(frame["metric"].isin(["rmse", "mae"]), 1)
    gains = frame[["gain", "true gain", "gain low", "gain high"]].set_axis(
        ["forecast", "truth", "low", "high"], axis=1
    )
    return [
        spelled(median((frame["forecast"] - frame["truth"]).abs() / unit), ".3f"),
        f"{coverage(frame):.0%}",
        spelled(median((frame["high"] - frame["low"]) / unit), ".3f"),
        f"{spelled(error(gains))} / {coverage(gains):.0%}",
    ]


def run(group: str, number: int) -> list[str]:
    """Prints the table, and returns the targets that are missed."""
    ledger.all_saved("goals", true_scores, [(group, name) for name in populations(group)])
    frame = frame_of(ledger.all_saved(f"{ledger.edition()}/goals", forecasts, pilots(group, number)))
    print_table(
        ["", "Median error", "Coverage", "Median width", "The gain: error / coverage"],
        [[label, *_cells(part)] for label, part in groups(frame, "metric", "table", "rows")],
    )
    ranked = frame[frame["metric"].isin(_NO_SKILL)]
    clear, flat = ranked["signal"].eq(True), ranked["no skill"].eq(True)
    counts = [int(flags.sum()) // len(MULTIPLES) for flags in (clear, clear & flat, ~clear)]
    print(
        "\nOf {:,} pilots with clear signal, {:,} have a ceiling of no skill. {:,} show none.".format(*counts)
    )
    targets = {"the scores' coverage": 0.85 <= coverage(frame) <= 0.95, "ceilings of no skill": not counts[1]}
    return [name for name, met in targets.items() if not met]
