"""Make slow work wait until the visitor agrees to it, so that several edits cost only one run."""

import os

import streamlit as st

from pages.ui import text
from pages.ui.state import address, jobs

SLOW_SECONDS = float(os.environ.get("SSS_SLOW_SECONDS") or 5)
"""A run that took longer than this makes the next one wait. The default was set by judgement."""
_MINUTES_FROM_SECONDS = 100
"""A wait of this many seconds or more is given in minutes. It was set by judgement."""
_STEP_SECONDS = 5
"""The step to which a shorter wait is rounded, as it is only an estimate. It was set by judgement."""
_FEW_SECONDS = 7.5
"""The longest wait that is called "a few seconds": anything longer rounds to ten or more."""


def _moment() -> tuple[str, int]:
    """Return the current page and count of edits, which together say what a consent was given for."""
    return st.session_state["page"], address.edits()


def give() -> None:
    """Record the visitor's consent, which holds until the next edit or a change of page."""
    st.session_state["consent"] = _moment()


def is_needed(key: str) -> bool:
    """Return whether the job with this key has neither been started nor been agreed to."""
    return not jobs.is_started(key) and st.session_state.get("consent") != _moment()


def duration(seconds: float) -> str:
    """Write a time roughly, as in "about 20 seconds"."""
    if seconds >= _MINUTES_FROM_SECONDS:
        return f"about {seconds / 60:.0f} minutes"
    return (
        f"about {_STEP_SECONDS * round(seconds / _STEP_SECONDS)} seconds"
        if seconds > _FEW_SECONDS
        else "a few seconds"
    )


def ask(message: str, button: str) -> None:
    """Cancel any running job, show the message with a button that gives consent, and end the page.

    The page ends so that an answer for the earlier choices does not stand beside the new ones.
    """
    jobs.abandon()
    text.callout(message)
    st.button(button, type="primary", on_click=give)
    st.stop()
