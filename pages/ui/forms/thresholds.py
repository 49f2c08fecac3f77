"""The slider that moves a method's threshold."""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np
import streamlit as st

from pages.ui import text
from pages.ui.state.live import LiveStudy
from sss_core.methods.facts import GoalFacts
from sss_core.methods.table import METHODS, OPTIONS
from sss_core.output.charts.spec import number
from sss_core.studies.results.result import Result

_LEADS = (1, 1.5, 2, 3, 5, 7)
_SHARES = (0.001, 0.005, 0.01, 0.02, 0.05, 0.1, 0.2, 0.3, 0.5)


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
        isinstance(original.facts, GoalFacts) and original.curve.rising
    )
    if not is_share and current > 0 and current >= max(steps, default=0):
        steps.add(2 * current)
    steps.add(current)
    return sorted(steps if len(steps) > 1 else {*steps, 0.5, 1.0})  # A slider needs two.


def control(live: LiveStudy, method: str, *, in_popover: bool = False) -> None:
    """A slider of round values, with an exact value and the paper's 'half' one click away."""
    original, moved = live.original[method], live.study[method]
    if original.option is None:
        return
    option, state = OPTIONS[original.option], st.session_state
    slider, exact, half = (
        f"{part}:{method}:{live.choice(method).key}" for part in ("slider", "exact", "half")
    )
    current = float((moved.threshold if moved.half else moved.option_value) or 0)
    state[slider], state[exact], state[half] = current, current, moved.half
    steps = _lasting_steps(f"steps:{slider}", original, current)
    spell = (
        (lambda value: f"{100 * value:.3g}%")
        if method in ("accuracy", "skill") and not isinstance(original.facts, GoalFacts)
        else number
    )

    def take(widget: str) -> None:
        try:
            live.move(method, ("half" if state[half] else None) if widget == half else state[widget])
        except ValueError as error:
            state[f"refused:{slider}"] = str(error)

    def tell(widget: str) -> dict[str, Any]:
        return {"key": widget, "on_change": take, "args": (widget,)}

    with st.container(horizontal=True, vertical_alignment="center", wrap=False):
        st.select_slider(option.label, steps, format_func=spell, help=option.help, **tell(slider))
        with st.container(width=130) if in_popover else st.popover("Exact", type="tertiary"):
            st.number_input("Exact value", format="%g", step=abs(current) / 10 or 0.1, **tell(exact))
            if "half" in option.words and not in_popover:
                st.checkbox("Half the curve's first value, as in the paper's Table 1", **tell(half))
            if not in_popover:
                st.button(
                    "Back to the default", key=f"reset:{slider}", on_click=live.move, args=(method, None)
                )
    if refusal := state.pop(f"refused:{slider}", None):
        text.callout(refusal, "error")
