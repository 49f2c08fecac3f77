"""Run long work in a background thread, with a progress bar and a Cancel button.

A visitor has one job at a time, and its result is kept in the session.
"""

import logging
import os
import sys
import threading
import time
from collections.abc import Callable
from concurrent.futures import Future, wait
from contextlib import suppress
from typing import Any, TypeVar

import streamlit as st
from streamlit.delta_generator import DeltaGenerator

from sss_core.errors import Cancelled, SufficientError, WorkerError
from sss_core.resampling.workers import Workers

T = TypeVar("T")

_KEPT_RESULTS = 16
"""The number of most recently used results that a session keeps. It was set by judgement."""
_NICENESS = 4
"""How far a job's scheduling priority is lowered, as a Unix niceness. It was set by judgement."""
_ABANDONED_SECONDS = 5
"""A job that no page has polled for this long has lost its visitor, and is cancelled. Set by judgement."""
_WATCH_SECONDS = 0.5
"""The time between checks of whether a job has been abandoned. It was set by judgement."""
_QUIET_SECONDS = 0.3
"""A job that ends within this time shows no progress bar, which would only flicker. Set by judgement."""
_REDRAW_SECONDS = 0.15
"""The time between updates of the progress bar. It was set by judgement."""


DrawWhileWaiting = Callable[[DeltaGenerator], None]
"""A function that is called repeatedly while a job runs, and is given a place on the page to draw in."""


def _lower_priority() -> None:
    """Lower this thread's priority, so that drawing pages goes first.

    Only on Linux is a priority a thread's own. It passes to the workers that the thread starts.
    """
    if sys.platform == "linux":
        with suppress(OSError):
            os.nice(_NICENESS)


class _Job:
    """Work that starts at once in a thread of its own. ``share`` and ``step`` hold its latest progress."""

    def __init__(
        self,
        key: str,
        work: Callable[[Workers], Any],
        step: str,
        scheduler: str | None,
        meanwhile: DrawWhileWaiting | None,
    ) -> None:
        self.meanwhile, self.started = meanwhile, time.monotonic()
        self.ended: float | None = None
        self.key, self.share, self.step, self.last_polled = key, 0.0, step, time.monotonic()
        self.future: Future[Any] = Future()
        self.future.add_done_callback(self._end)
        self.workers = Workers(scheduler=scheduler, progress=self._report)
        threading.Thread(target=self._work, args=(work,), daemon=True).start()
        threading.Thread(target=self._watch, daemon=True).start()

    def _end(self, _: object) -> None:
        self.ended = time.monotonic()

    def _report(self, share: float, step: str) -> None:
        self.share, self.step = share, step

    def _work(self, work: Callable[[Workers], Any]) -> None:
        _lower_priority()
        try:
            self.future.set_result(work(self.workers))
        except SufficientError as error:  # Raised again in the page that waits for it.
            self.future.set_exception(error)
        except BaseException as error:  # A library's panic is no Exception, and must end the wait too.
            logging.getLogger(__name__).exception("A job failed.")
            cause = "the server ran out of memory" if isinstance(error, MemoryError) else type(error).__name__
            message = (
                f"The work broke down ({cause}). Your choices are kept: try again, or with other settings "
                "or a smaller file. The server's log has the details."
            )
            self.future.set_exception(WorkerError(message))

    def _watch(self) -> None:
        """Cancel the work if no page polls it any longer."""
        while not wait([self.future], _WATCH_SECONDS).done:
            if time.monotonic() - self.last_polled > _ABANDONED_SECONDS:
                self.workers.cancel.set()


def _results() -> dict[str, Any]:
    return st.session_state.setdefault("results", {})


def is_started(key: str) -> bool:
    """Return whether the job with this key is the current one, or has a result that is still kept."""
    job = st.session_state.get("job")
    return key in _results() or (job is not None and job.key == key)


def last_seconds(series: str) -> float:
    """Return the seconds that the last job of a series took or has taken so far, or 0 if there was none."""
    return st.session_state.get("pace", {}).get(series, 0.0)


def abandon() -> None:
    """Cancel the visitor's current job, if there is one."""
    if job := st.session_state.pop("job", None):
        job.workers.cancel.set()


def _cancel(job: _Job) -> None:
    job.workers.cancel.set()
    st.session_state["cancelled"] = job.key


def run(
    key: str,
    work: Callable[[Workers], T],
    step: str,
    *,
    scheduler: str | None = None,
    keep: bool = True,
    series: str = "",
    meanwhile: DrawWhileWaiting | None = None,
) -> T:
    """Return the result of ``work``, showing its progress while the page waits for it.

    The work runs once for each ``key``, and starting it cancels the visitor's other job. If the visitor
    cancels it, the page ends with an offer to run it again.

    ``step`` is the progress bar's first label, and ``scheduler`` is passed to the workers. ``keep`` says
    whether to keep the result for later calls. ``series`` names the group of like jobs under which
    ``last_seconds`` reports the time taken. An error in the work is raised here.
    """
    results, state = _results(), st.session_state
    # The place is taken on every run, so that what follows keeps its position and its state.
    placeholder = st.empty()
    if key in results:
        results[key] = results.pop(key)  # Move it to the end, as the most recently used.
        return results[key]
    if state.get("cancelled") == key:
        with placeholder.container():
            st.info("Cancelled. Change a choice, or run it again as it is.")
            st.button("Run again", on_click=state.pop, args=("cancelled", None), type="primary")
        st.stop()
    job = state.get("job")
    if job is None or job.key != key or job.workers.cancel.is_set():
        if job is not None:
            job.workers.cancel.set()
        job = state["job"] = _Job(key, work, step, scheduler, meanwhile)
        state.pop("cancelled", None)
    job.last_polled, paces = time.monotonic(), state.setdefault("pace", {})
    if not wait([job.future], _QUIET_SECONDS).done:
        with placeholder.container():
            bar = st.progress(0.0, step)
            st.button("Cancel", key=f"cancel:{hash(key)}", on_click=_cancel, args=(job,))
            below, drawn_progress = st.empty(), (0.0, step)
        while not wait([job.future], _REDRAW_SECONDS).done:
            job.last_polled = time.monotonic()
            # Reading the session's state also lets Streamlit stop this run, as drawing does.
            state["pace"][series] = max(paces.get(series, 0.0), job.last_polled - job.started)
            if (progress := (round(min(job.share, 1.0), 2), job.step)) != drawn_progress:
                bar.progress(*(drawn_progress := progress))
            if job.meanwhile:
                job.meanwhile(below)
        placeholder.empty()
    if isinstance(job.future.exception(), Cancelled):
        st.rerun()
    del state["job"]
    paces[series] = (job.ended or job.last_polled) - job.started
    result = job.future.result()
    if keep:
        results[key] = result
        while len(results) > _KEPT_RESULTS:
            del results[next(iter(results))]
    return result
