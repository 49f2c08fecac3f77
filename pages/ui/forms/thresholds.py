"""Draw the slider that moves a method's threshold, which is the value that its curve must meet."""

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

_LEADING_DIGITS = (1, 1.5, 2, 3, 5, 7)
"""The round steps within each decade of a logarithmic slider, which are about evenly spaced on it."""
_COMPLEMENT_STEPS = (0.001, 0.005, 0.01, 0.02, 0.05, 0.1, 0.2, 0.3, 0.5)
"""The steps for an option, such as an error rate, whose threshold is one minus its value."""
_PROBABILITIES = (0.5, 0.6, 0.7, 0.75, 0.8, 0.85, 0.9, 0.95, 0.99)
"""The customary steps for an option that is a probability or a share, such as power."""
_LINEAR_STEPS = 40
"""The number of steps on a slider whose scale is linear. It was set by judgement."""


def _steps(result: Result) -> Iterable[float]:
    """Return round values of the threshold's option for the slider.

    An error rate gets a fixed list, and a probability the customary values from the curve's lowest threshold
    on. Any other option gets values across the range in which the curve gives an answer, linear or
    logarithmic as the curve is. On a log scale, the accuracy method's stop at 1.
    """
    option = OPTIONS[result.option or ""]
    low, high = result.threshold_range()
    if METHODS[result.method].complement:
        return _COMPLEMENT_STEPS
    if option.high == 1:
        return [share for share in _PROBABILITIES if share >= low]
    if not result.curve.logarithmic:
        return [float(f"{value:.3g}") for value in np.linspace(low, high, _LINEAR_STEPS)]
    high = min(high, 1.0) if result.method == "accuracy" else high
    powers = range(math.floor(math.log10(low)), math.ceil(math.log10(high)) + 1)
    return [
        value
        for power in powers
        for digit in _LEADING_DIGITS
        if low <= (value := float(f"{digit}e{power}")) <= high
    ]


def _lasting_steps(key: str, original: Result, current: float) -> list[float]:
    """Return the slider's steps: the round values, the current one, and those offered before.

    A step stays for as long as the round values do, because Streamlit takes a value that has gone for the
    first step. At the top of a scale with no upper bound, twice the current value is added, so that the
    slider can go further.
    """
    round_steps = list(_steps(original))
    if st.session_state.get(key, (None,))[0] != round_steps:
        st.session_state[key] = (round_steps, set(round_steps))
    steps = st.session_state[key][1]
    is_share = OPTIONS[original.option or ""].high <= 1 or (
        isinstance(original.facts, GoalFacts) and original.curve.rising
    )
    if not is_share and current > 0 and current >= max(steps, default=0):
        steps.add(2 * current)
    steps.add(current)
    return sorted(steps if len(steps) > 1 else {*steps, 0.5, 1.0})  # A slider needs two.


def control(live: LiveStudy, method: str, *, in_popover: bool = False) -> None:
    """Draw a method's slider of round values, with a box for an exact value one click away.

    Where the method allows it, the threshold can also be half the curve's first value, as in the paper.
    ``in_popover`` draws only the slider and the box, side by side, for use inside a popover. Nothing is
    drawn for a method with no threshold to move.
    """
    original, moved = live.original[method], live.study[method]
    if original.option is None:
        return
    option, state = OPTIONS[original.option], st.session_state
    slider, exact, half = (  # The three widgets' keys.
        f"{part}:{method}:{live.choice(method).key}" for part in ("slider", "exact", "half")
    )
    current = float((moved.threshold if moved.half else moved.option_value) or 0)
    state[slider], state[exact], state[half] = current, current, moved.half
    steps = _lasting_steps(f"steps:{slider}", original, current)
    format_step = (
        (lambda value: f"{100 * value:.3g}%")
        if method in ("accuracy", "skill") and not isinstance(original.facts, GoalFacts)
        else number
    )

    def on_change(widget: str) -> None:
        try:
            live.move(method, ("half" if state[half] else None) if widget == half else state[widget])
        except ValueError as error:
            state[f"refused:{slider}"] = str(error)

    def bind(widget: str) -> dict[str, Any]:
        return {"key": widget, "on_change": on_change, "args": (widget,)}

    with st.container(horizontal=True, vertical_alignment="center", wrap=False):
        st.select_slider(option.label, steps, format_func=format_step, help=option.help, **bind(slider))
        with st.container(width=130) if in_popover else st.popover("Exact", type="tertiary"):
            st.number_input("Exact value", format="%g", step=abs(current) / 10 or 0.1, **bind(exact))
            if "half" in option.words and not in_popover:
                st.checkbox("Half the curve's first value, as in the paper's Table 1", **bind(half))
            if not in_popover:
                st.button(
                    "Back to the default", key=f"reset:{slider}", on_click=live.move, args=(method, None)
                )
    if refusal := state.pop(f"refused:{slider}", None):
        text.callout(refusal, "error")
