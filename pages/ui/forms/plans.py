"""Ask the Plan page's questions, and draw its comparison with other models' learning curves.

A goal is a score to reach, and the budget is the number of further rows that the visitor could collect. The
method named "accuracy" gives the learning curve, and has no threshold if there is no curve.
"""

import math
from dataclasses import dataclass
from typing import Any

import streamlit as st

from pages.ui import text, widgets
from pages.ui.forms.scenario import MODEL_TITLES, Scenario
from pages.ui.state import choices
from pages.ui.state.address import Choice
from pages.ui.views import answers
from sss_core import limits
from sss_core.design.families.table import FAMILIES
from sss_core.methods.metrics import METRICS, metrics_for
from sss_core.methods.table import OPTIONS
from sss_core.output import sentences
from sss_core.output.charts import studies
from sss_core.studies.budgets import COST, MORE
from sss_core.studies.study import Study

_DEFAULT_BUDGET_ROWS = 1000
"""The number of rows that the budget starts at if there are none in hand. It was set by judgement."""
_CLINICAL = Choice("plan.clinical", choices.MODELLED)
_CURVE_MARGIN = 1.5
"""The learning curve is asked for up to this multiple of the budget's total rows. Set by judgement."""


@dataclass(frozen=True)
class Plan:
    """What the visitor asked on the Plan page, with the methods and options that answer it."""

    methods: list[str]
    options: dict[str, Any]
    goal: float | None
    """The score to reach, or None if the visitor set none."""
    more: int
    """The number of further rows that the visitor could collect."""
    cost: float | None
    """The cost of one row, or None if it was not given."""
    explore_to: int
    """The size that the curve must reach: the size limit, or a power of 2 so that few budgets need a run."""


def _metrics(scenario: Scenario) -> tuple[list[str], str]:
    """Return the names of the metrics that suit the target, and the one to start with."""
    offered, default = metrics_for(scenario.family), FAMILIES[scenario.family].reported_metric
    return offered, default if default in offered else offered[0]


def goal_reminder(scenario: Scenario) -> str:
    """Return a reminder that a page's verdict is not about the visitor's goal, or nothing with no goal."""
    offered, default_metric = _metrics(scenario)
    metric = METRICS[choices.METRIC.resolve(default_metric, widgets.read_one_of(offered))]
    goal = choices.goal(metric.name, logged=scenario.logs_target).resolve(None, widgets.read_number())
    if goal is None:
        return ""
    return (
        f"This is not about your goal of {metric.title} {'≥' if metric.rising else '≤'} {goal:g}: Plan "
        "answers that."
    )


def choose_plan(scenario: Scenario) -> Plan:
    """Ask for the metric, the rows that could be added, their cost and a goal."""
    offered, default_metric = _metrics(scenario)
    rows = scenario.design().rows_in_hand
    with st.container(horizontal=True, vertical_alignment="bottom"):
        name = widgets.select(
            choices.METRIC,
            "Measure performance by",
            offered,
            default_metric,
            title=lambda name: METRICS[name].title,
        )
        metric, options = METRICS[name], dict[str, Any]({"accuracy.metric": name})
        if name == "sensitivity":
            options["accuracy.specificity"] = widgets.option_input(OPTIONS["accuracy.specificity"])
        default_more = int(float(f"{rows:.1g}")) or _DEFAULT_BUDGET_ROWS  # As many again, to one digit.
        more = widgets.number(
            Choice("more", choices.TABLE),
            MORE.label if rows else "Rows that you could collect",
            default_more,
            kind=int,
            low=1,
            step=100,
        )
        cost = widgets.number(
            Choice("cost", choices.TABLE), COST.label, low=0.0, step=1.0, placeholder="optional"
        )
        goal = widgets.number(
            choices.goal(name, logged=scenario.logs_target),
            f"Goal: {metric.title} of at {'least' if metric.rising else 'most'}",
            placeholder="optional",
        )
        with st.popover("Options", type="tertiary"):
            options["accuracy.assurance"] = widgets.option_input(
                OPTIONS["accuracy.assurance"], Choice("plan.assurance")
            )
    more = more or default_more
    explore_to = min(2 ** math.ceil(math.log2(_CURVE_MARGIN * (rows + more))), limits.SIZE)
    is_clinical = _CLINICAL.resolve(False, widgets.read_flag) and goal is not None
    return Plan(["accuracy", "riley"] if is_clinical else ["accuracy"], options, goal, more, cost, explore_to)


def offer_riley(plan: Plan, study: Study) -> None:
    """Offer to require Riley's minimum size too, if there is a goal and that minimum is known."""
    if plan.goal is not None and (study.appraisal.riley_rows or ("riley" in study and study["riley"].m_star)):
        widgets.tick(_CLINICAL, "A clinical model: meet Riley's minimum too")


def other_models(scenario: Scenario, plan: Plan, learning: Study) -> None:
    """Let the visitor pick other models, and draw their learning curves beside that of ``learning``."""
    in_use = learning.settings["model"]
    st.header("Would another model do better?", anchor=False)
    others = widgets.multiselect(
        Choice("overlay"),
        "Models to overlay",
        [model for model in MODEL_TITLES if model != in_use],
        title=MODEL_TITLES.__getitem__,
        help="Each with its default settings.",
    )
    curves = {MODEL_TITLES[in_use]: learning["accuracy"]}
    for model in others:
        other = scenario.study(["accuracy"], plan.options, explore_to=plan.explore_to, model=model)
        if other["accuracy"].threshold is None:
            text.callout(f"{MODEL_TITLES[model]}: {other['accuracy'].reason}")
        else:
            curves[MODEL_TITLES[model]] = other["accuracy"]
        for note in other.notes:
            if note.code in ("forecast-check", "failed-fits"):
                text.callout(f"{MODEL_TITLES[model]}: {note.message}", "warning")
    if len(curves) > 1:
        text.plain(sentences.leader_words(curves))
        answers.chart(studies.models_chart(curves), "models", answers.TALL)
