"""Close the session of a visitor who has gone, and with it their upload.

Streamlit keeps it for a while in case the connection comes back, but then frees it only when some other
session ends. So the last visitor's data would stay for as long as the server runs.
"""

import asyncio
import gc

import streamlit as st
from streamlit import runtime
from streamlit.runtime.scriptrunner import get_script_run_ctx

_LOOKS, _LOOKS_TO_CLOSE = 16, 12
"""Within Streamlit's own time for a return, past which it no longer finds the session to close it."""
_WINDING_DOWN_SECONDS = 2


def watch() -> None:
    context = get_script_run_ctx()
    if context is None or not runtime.exists() or st.session_state.get("is-watched"):
        return
    st.session_state["is-watched"] = True
    server, session = runtime.get_instance(), context.session_id
    if not isinstance(server.stopped, asyncio.Future):  # A test's stand-in for the server.
        return
    loop, pause = (
        server.stopped.get_loop(),
        max(st.get_option("server.disconnectedSessionTTL") / _LOOKS, 0.05),
    )

    def look(missed: int) -> None:
        missed = 0 if server.is_active_session(session) else missed + 1
        if missed < _LOOKS_TO_CLOSE:
            loop.call_later(pause, look, missed)
        else:
            server.close_session(session)
            loop.call_later(_WINDING_DOWN_SECONDS, gc.collect)

    loop.call_soon_threadsafe(look, 0)
