"""Keep the studies that a visitor has added to the protocol as aims, for as long as the session lasts."""

from collections.abc import Callable

import streamlit as st

from pages.ui import layout
from sss_core.notes import count
from sss_core.studies.study import Study


def _key(study: Study) -> str:
    return repr((study.data, study.settings))


def added_studies() -> dict[str, Study]:
    """Return the studies in the protocol, each under a key made from its data and its settings."""
    return st.session_state.setdefault("aims", {})


def add(*studies: Study) -> None:
    added_studies().update({_key(study): study for study in studies})


def remove(study: Study) -> None:
    added_studies().pop(_key(study), None)


def is_added(study: Study) -> bool:
    return _key(study) in added_studies()


def offer(current: Callable[[], Study]) -> None:
    """Draw the button that adds a study to the protocol or takes it out, and a link to the protocol.

    A threshold may move without the button being redrawn, so ``current`` is called for the study when the
    button is pressed.
    """
    is_in_protocol = is_added(current())
    st.button(
        "Take out of the protocol" if is_in_protocol else "Add to the protocol",
        on_click=lambda: (remove if is_in_protocol else add)(current()),
        type="tertiary",
        icon=":material/playlist_remove:" if is_in_protocol else ":material/playlist_add:",
    )
    if added_studies():
        layout.link("Protocol", f"See {count(len(added_studies()), 'aim')}")
