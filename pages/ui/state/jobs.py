"""Long work in a background thread, with progress and a Cancel button. Results stay in the session."""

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
_NICENESS = 4
_ABANDONED_SECONDS = 5
"""A job that no page has asked about for this long has lost its visitor."""


Meanwhile = Callable[[DeltaGenerator], None]
"""Called again and again while a job runs, with a place to draw in."""


def _step_aside() -> None:
    """Let pages go first. On Linux a priority is a thread's own, and passes to the workers that it starts."""
    if sys.platform == "linux":
        with suppress(OSError):
            os.nice(_NICENESS)


class _Job:
    def __init__(
        self,
        key: str,
        work: Callable[[Workers], Any],
        step: str,
        scheduler: str | None,
        meanwhile: Meanwhile | None,
    ) -> None:
        self.meanwhile, self.started = meanwhile, time.monotonic()
        self.ended: float | None = None
        self.key, self.share, self.step, self.asked = key, 0.0, step, time.monotonic()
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
        _step_aside()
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
        while not wait([self.future], 0.5).done:
            if time.monotonic() - self.asked > _ABANDONED_SECONDS:
                self.workers.cancel.set()


def _results() -> dict[str, Any]:
    return st.session_state.setdefault("results", {})


def is_started(key: str) -> bool:
    job = st.session_state.get("job")
    return key in _results() or (job is not None and job.key == key)


def pace(series: str) -> float:
    """The seconds that the last job of a series took, or has taken so far."""
    return st.session_state.get("pace", {}).get(series, 0.0)


def abandon() -> None:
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
    meanwhile: Meanwhile | None = None,
) -> T:
    """The result of ``work``, which runs once for each ``key``. It cancels the visitor's other job."""
    results, state = _results(), st.session_state
    # The place is taken on every run, so that what follows keeps its position and its state.
    place = st.empty()
    if key in results:
        results[key] = results.pop(key)
        return results[key]
    if state.get("cancelled") == key:
        with place.container():
            st.info("Cancelled. Change a choice, or run it again as it is.")
            st.button("Run again", on_click=state.pop, args=("cancelled", None), type="primary")
        st.stop()
    job = state.get("job")
    if job is None or job.key != key or job.workers.cancel.is_set():
        if job is not None:
            job.workers.cancel.set()
        job = state["job"] = _Job(key, work, step, scheduler, meanwhile)
        state.pop("cancelled", None)
    job.asked, paces = time.monotonic(), state.setdefault("pace", {})
    if not wait([job.future], 0.3).done:
        with place.container():
            bar = st.progress(0.0, step)
            st.button("Cancel", key=f"cancel:{hash(key)}", on_click=_cancel, args=(job,))
            below, drawn = st.empty(), (0.0, step)
        while not wait([job.future], 0.15).done:
            job.asked = time.monotonic()
            # Reading the session's state also lets Streamlit stop this run, as drawing does.
            state["pace"][series] = max(paces.get(series, 0.0), job.asked - job.started)
            if (progress := (round(min(job.share, 1.0), 2), job.step)) != drawn:
                bar.progress(*(drawn := progress))
            if job.meanwhile:
                job.meanwhile(below)
        place.empty()
    if isinstance(job.future.exception(), Cancelled):
        st.rerun()
    del state["job"]
    paces[series] = (job.ended or job.asked) - job.started
    result = job.future.result()
    if keep:
        results[key] = result
        while len(results) > _KEPT_RESULTS:
            del results[next(iter(results))]
    return result
