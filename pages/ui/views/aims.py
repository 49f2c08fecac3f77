"""The aims that a visitor has put into the protocol. They last as long as the session."""

from collections.abc import Callable

import streamlit as st

from pages.ui import layout
from sss_core.notes import count
from sss_core.studies.study import Study


def _key(study: Study) -> str:
    return repr((study.data, study.settings))


def held() -> dict[str, Study]:
    return st.session_state.setdefault("aims", {})


def add(*studies: Study) -> None:
    held().update({_key(study): study for study in studies})


def remove(study: Study) -> None:
    held().pop(_key(study), None)


def is_held(study: Study) -> bool:
    return _key(study) in held()


def offer(current: Callable[[], Study]) -> None:
    """A threshold may move without redrawing the button, so it asks for the study when it is pressed."""
    has = is_held(current())
    st.button(
        "Take out of the protocol" if has else "Add to the protocol",
        on_click=lambda: (remove if has else add)(current()),
        type="tertiary",
        icon=":material/playlist_remove:" if has else ":material/playlist_add:",
    )
    if held():
        layout.link("Protocol", f"See {count(len(held()), 'aim')}")
