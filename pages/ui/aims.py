"""The aims that a visitor has put into the protocol. They last as long as the session."""

import streamlit as st

from pages.ui import layout
from sss_core.notes import count
from sss_core.studies.study import Study

ATTRITION_KEY = "protocol-attrition"


def _key(study: Study) -> str:
    return repr((study.data, study.settings))


def held() -> dict[str, Study]:
    return st.session_state.setdefault("aims", {})


def add(*studies: Study) -> None:
    held().update({_key(study): study for study in studies})


def remove(study: Study) -> None:
    held().pop(_key(study), None)


def offer(study: Study) -> None:
    is_held = _key(study) in held()
    with st.container(horizontal=True, vertical_alignment="center"):
        st.button(
            "Take out of the protocol" if is_held else "Add to the protocol",
            on_click=remove if is_held else add,
            args=(study,),
            icon=":material/playlist_remove:" if is_held else ":material/playlist_add:",
            help="The Protocol page puts your aims together, and writes the paragraph for an application.",
        )
        if held():
            layout.link("pages/Protocol.py", f"See {count(len(held()), 'aim')}")
