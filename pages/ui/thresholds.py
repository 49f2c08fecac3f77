"""Thresholds, which move without resampling. One keeps its value on every page that shows it."""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np
import streamlit as st

from pages.ui import text
from sss_core.methods.facts import Goal
from sss_core.methods.table import METHODS, OPTIONS
from sss_core.output.charts.spec import number
from sss_core.studies.results import Result
from sss_core.studies.study import Study

_LEADS = (1, 1.5, 2, 3, 5, 7)
_SHARES = (0.001, 0.005, 0.01, 0.02, 0.05, 0.1, 0.2, 0.3, 0.5)


def _key(scope: str, result: Result) -> str:
    """A threshold in the data's own units must not carry over to other data."""
    loss, metric = result.facts.loss, result.facts.metric if isinstance(result.facts, Goal) else None
    own_units, own = metric is not None or loss not in (None, "log-loss"), (scope, loss, metric)
    return f"threshold:{result.option}:{own if own_units or scope.startswith('saved') else ''}"


def _chosen() -> dict[str, float | str]:
    return st.session_state.setdefault("thresholds", {})


def _forget(key: str) -> None:
    _chosen().pop(key, None)


def apply(scope: str, study: Study) -> Study:
    """The study at the visitor's thresholds."""
    moved = {}
    for name, result in study.items():
        if (value := _chosen().get(_key(scope, result))) is not None:
            moved[name] = 1 - float(value) if METHODS[name].complement else value
    return study.with_thresholds(moved) if moved else study


def _steps(result: Result) -> Iterable[float]:
    """Round values of the option over the range where the curve gives an answer."""
    option = OPTIONS[result.option or ""]
    low, high = result.threshold_range()
    if METHODS[result.method].complement:
        return _SHARES
    if option.high == 1:
        return [share for share in (0.5, 0.6, 0.7, 0.75, 0.8, 0.85, 0.9, 0.95, 0.99) if share >= low]
    if not result.curve.logarithmic:
        return [float(f"{value:.3g}") for value in np.linspace(low, high, 40)]
    high = min(high, 1.0) if result.method == "accuracy" else high
    powers = range(math.floor(math.log10(low)), math.ceil(math.log10(high)) + 1)
    return [
        value for power in powers for lead in _LEADS if low <= (value := float(f"{lead}e{power}")) <= high
    ]


def _lasting_steps(key: str, original: Result, current: float) -> list[float]:
    """A step stays once it has been offered: Streamlit takes one that has gone for the first of all."""
    usual = list(_steps(original))
    if st.session_state.get(key, (None,))[0] != usual:
        st.session_state[key] = (usual, set(usual))
    steps = st.session_state[key][1]
    is_share = OPTIONS[original.option or ""].high <= 1 or (
        isinstance(original.facts, Goal) and original.curve.rising
    )
    if not is_share and current > 0 and current >= max(steps, default=0):
        steps.add(2 * current)
    steps.add(current)
    return sorted(steps if len(steps) > 1 else {*steps, 0.5, 1.0})  # A slider needs two.


def control(scope: str, original: Result, moved: Result, *, place: str = "") -> None:
    """A slider of round values, with an exact value and the paper's 'half' one click away."""
    if original.option is None:
        return
    key, option, state = _key(scope, original), OPTIONS[original.option], st.session_state
    slider, exact, half = (f"{part}:{place}{original.method}:{key}" for part in ("slider", "exact", "half"))
    current = float((moved.threshold if moved.half else moved.option_value) or 0)
    state[slider], state[exact], state[half] = current, current, moved.half
    steps = _lasting_steps(f"steps:{slider}", original, current)
    spell = (lambda value: f"{100 * value:.3g}%") if option.name == "accuracy.tolerance" else number

    def take(widget: str) -> None:
        value: Any = ("half" if state[half] else original.option_value) if widget == half else state[widget]
        try:
            original.with_threshold(1 - value if METHODS[original.method].complement else value)
            _chosen()[key] = value
        except ValueError as error:
            state[f"refused:{slider}"] = str(error)

    with st.container(horizontal=True, vertical_alignment="center", gap="medium"):
        st.select_slider(
            option.label,
            steps,
            format_func=spell,
            key=slider,
            help=option.help,
            on_change=take,
            args=(slider,),
        )
        with st.popover("Exact", width="content"):
            st.number_input(
                "Exact value",
                format="%g",
                step=abs(current) / 10 or 0.1,
                key=exact,
                on_change=take,
                args=(exact,),
            )
            if "half" in option.words:
                st.checkbox(
                    "Half the curve's first value, as in the paper's Table 1",
                    key=half,
                    on_change=take,
                    args=(half,),
                )
            st.button("Back to the default", key=f"reset:{slider}", on_click=_forget, args=(key,))
    if refusal := state.pop(f"refused:{slider}", None):
        text.callout(refusal, "error")
