"""Slow work waits for the visitor's word, so that several edits cost one run."""

import os

import streamlit as st

from pages.ui import text
from pages.ui.state import address, jobs

SLOW_SECONDS = float(os.environ.get("SSS_SLOW_SECONDS") or 5)
"""A run that took longer makes the next one wait."""


def _moment() -> tuple[str, int]:
    return st.session_state["page"], address.edits()


def give() -> None:
    """It holds until the next edit, or another page."""
    st.session_state["consent"] = _moment()


def is_needed(key: str) -> bool:
    return not jobs.is_started(key) and st.session_state.get("consent") != _moment()


def duration(seconds: float) -> str:
    if seconds >= 100:
        return f"about {seconds / 60:.0f} minutes"
    return f"about {5 * round(seconds / 5)} seconds" if seconds > 7.5 else "a few seconds"


def ask(message: str, button: str) -> None:
    """Ends the page: an answer for the choices as they were must not stand beside the new ones."""
    jobs.abandon()
    text.callout(message)
    st.button(button, type="primary", on_click=give)
    st.stop()
