"""Close the session of a visitor who has gone, and so free their upload.

Streamlit keeps a session for a grace period in case the connection comes back, but then frees it only when
some other session ends. So the last visitor's data would stay for as long as the server runs.
"""

import asyncio
import gc

import streamlit as st
from streamlit import runtime
from streamlit.runtime.scriptrunner import get_script_run_ctx

_POLLS_PER_GRACE_PERIOD = 16
"""How many times the connection is checked in the length of one grace period. It was set by judgement."""
_MISSED_POLLS_TO_CLOSE = 12
"""The number of failed checks in a row after which the session is closed.

They must fit within the grace period, after which Streamlit no longer finds the session to close it.
"""
_WINDING_DOWN_SECONDS = 2
"""The time that a closed session gets to stop before its memory is collected. It was set by judgement."""
_SHORTEST_PAUSE_SECONDS = 0.05
"""The least time between checks, so that a tiny grace period does not keep the server busy."""


def watch() -> None:
    """Start checking this session's connection on the server's event loop, unless that is already done."""
    context = get_script_run_ctx()
    if context is None or not runtime.exists() or st.session_state.get("is-watched"):
        return
    st.session_state["is-watched"] = True
    server, session = runtime.get_instance(), context.session_id
    if not isinstance(server.stopped, asyncio.Future):  # A test's stand-in for the server.
        return
    loop = server.stopped.get_loop()
    pause = max(
        st.get_option("server.disconnectedSessionTTL") / _POLLS_PER_GRACE_PERIOD, _SHORTEST_PAUSE_SECONDS
    )

    def poll(missed: int) -> None:
        missed = 0 if server.is_active_session(session) else missed + 1
        if missed < _MISSED_POLLS_TO_CLOSE:
            loop.call_later(pause, poll, missed)
        else:
            server.close_session(session)
            loop.call_later(_WINDING_DOWN_SECONDS, gc.collect)

    loop.call_soon_threadsafe(poll, 0)
