"""Run a task's blocks on threads, processes or a Dask cluster, with progress and cancellation.

Threads hand out the blocks in every case. A block's result depends on its arguments alone and
linear algebra is held to one thread, so the choice of workers never changes a number.
"""

import sys
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import AbstractContextManager, ExitStack, contextmanager, nullcontext
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any

import joblib
import numpy as np
from threadpoolctl import ThreadpoolController

from sss_core.errors import Cancelled, WorkerError
from sss_core.options import Option
from sss_core.overlap import Shared
from sss_core.resampling.tasks import BlockResult, Task, concatenate_blocks

Progress = Callable[[float, str], None]
"""Called from worker threads with the share done of the current step, and that step's name."""

Runner = Callable[[int, Sequence[int], Sequence[int], Any], BlockResult]

JOBS = Option("jobs", None, "Jobs", "Cores to use; by default all.", int, 1)
_POLL_SECONDS = 0.05
_SENDINGS = 3


class _Queue:
    """Hands out places in the order of asking. A semaphore goes back to the thread that just let go of it."""

    def __init__(self, places: int) -> None:
        self._places, self._moved = places, threading.Condition()
        self._line: list[object] = []

    @contextmanager
    def turn(self, check: Callable[[], None]) -> Iterator[None]:
        ticket = object()
        try:
            with self._moved:
                self._line.append(ticket)
                while not self._moved.wait_for(lambda: ticket in self._line[: self._places], _POLL_SECONDS):
                    check()
            yield
        finally:
            with self._moved:
                self._line.remove(ticket)
                self._moved.notify_all()


_CORES = _Queue(joblib.cpu_count())
"""Shared by every run in this process, so that simultaneous runs take turns and do not oversubscribe."""


@lru_cache(maxsize=1)
def _controller(modules: int) -> ThreadpoolController:
    """Finding the loaded libraries takes milliseconds, so it is done again only after new imports."""
    return ThreadpoolController()


def one_thread_for(interface: str) -> AbstractContextManager[Any]:
    """``interface`` is ``blas`` or ``openmp``."""
    return _controller(len(sys.modules)).limit(limits=1, user_api=interface)


def _hold_to_one_thread(undo: ExitStack) -> None:
    undo.enter_context(one_thread_for("blas"))
    # Freeing one large array makes glibc keep freed memory. Without it each temporary is returned to the
    # system and faulted in again, which costs more than the arithmetic.
    np.empty(30 * 2**20, np.uint8)


single_threaded = Shared(_hold_to_one_thread)
"""Holds BLAS to one thread while any run is inside."""


def _run_alone(task: Task, *arguments: Any) -> BlockResult:
    with single_threaded:
        return task.run(*arguments, lambda fits=0: None)  # type: ignore[call-arg]


_held: list[Task] = []


def _hold(task: Task) -> None:
    _held[:] = [task]


def _run_held(*arguments: Any) -> BlockResult:
    return _run_alone(_held[0], *arguments)


@dataclass(frozen=True)
class Workers:
    """Where blocks run, and who hears of it. ``jobs`` of None means every core."""

    jobs: int | None = None
    scheduler: str | None = None
    progress: Progress | None = None
    cancel: threading.Event = field(default_factory=threading.Event)

    def report(self, share: float, step: str) -> None:
        self.check()
        if self.progress:
            self.progress(share, step)

    def check(self) -> None:
        if self.cancel.is_set():
            raise Cancelled("The run was cancelled.")

    @property
    def count(self) -> int:
        return min(self.jobs or joblib.cpu_count(), joblib.cpu_count())

    @contextmanager
    def open(
        self, task: Task, *, name: str = "Fitting samples", processes: bool = False
    ) -> Iterator["TaskRunner"]:
        """Send ``task`` to the workers once, for any number of rounds."""
        with ExitStack() as stack:
            stack.enter_context(single_threaded)
            if self.scheduler:
                yield TaskRunner(self, task, name, *self._cluster(task, stack))
            elif processes and self.count > 1:
                yield TaskRunner(self, task, name, self._processes(task, stack), self.count)
            else:
                yield TaskRunner(self, task, name, None, self.count)

    def _wait(self, future: Any) -> BlockResult:
        # Not by polling ``result`` with a time-out: Dask can fail when one ends as the result arrives.
        done = threading.Event()
        future.add_done_callback(lambda _: done.set())
        while not done.wait(_POLL_SECONDS):
            self.check()
        self.check()
        return future.result()

    def _processes(self, task: Task, stack: ExitStack) -> Runner:
        # Not joblib's shared pool: cancelling kills the workers, which must not be another run's.
        from joblib.externals import loky

        pool = loky.ProcessPoolExecutor(self.count, initializer=_hold, initargs=(task,))
        stack.callback(pool.shutdown, wait=True, kill_workers=True)

        def run(*arguments: Any) -> BlockResult:
            try:
                return self._wait(pool.submit(_run_held, *arguments))
            except loky.BrokenProcessPool as error:
                raise WorkerError(
                    "A worker process died, most often for lack of memory. Try again with fewer jobs."
                ) from error

        return run

    def _cluster(self, task: Task, stack: ExitStack) -> tuple[Runner, int]:
        try:
            import distributed
        except ImportError as error:
            raise WorkerError(
                "A scheduler needs Dask. Install it: pip install 'dask[distributed]'."
            ) from error
        try:
            client = stack.enter_context(distributed.Client(self.scheduler, timeout=5, set_as_default=False))
            client.wait_for_workers(1, timeout=10)
        except (OSError, ValueError) as error:
            raise WorkerError(
                f"No Dask cluster with a worker answers at '{self.scheduler}'. Start one, check the address, "
                "or leave the scheduler out to use this machine."
            ) from error
        copies, sending = list[Any](), threading.Lock()

        def sent(lost: Any = None) -> Any:
            """Dask's memory manager drops spare copies, so the last one may die with its worker."""
            with sending:
                if not copies or copies[-1] is lost:
                    client.wait_for_workers(1, timeout=10)
                    copies.extend(client.scatter([task], broadcast=True, hash=False))
                return copies[-1]

        def run(*arguments: Any) -> BlockResult:
            shared, failure = None, None
            for _ in range(_SENDINGS):
                try:
                    shared = sent(shared)
                    return self._wait(client.submit(_run_alone, shared, *arguments, pure=False))
                except (distributed.KilledWorker, distributed.CancelledError, OSError) as error:
                    failure = error
            raise WorkerError(
                "The Dask cluster keeps losing its workers. Restart them and run again."
            ) from failure

        return run, 2 * sum(client.nthreads().values())


class TaskRunner:
    """The workers of one task. Each round takes every block through more sizes."""

    def __init__(self, workers: Workers, task: Task, name: str, remote: Runner | None, threads: int) -> None:
        self._workers, self._task, self._name = workers, task, name
        self._remote, self._threads = remote, threads
        self._carries: list[Any] = [None] * len(task.blocks)
        self._done: list[int] = []

    def round(
        self, sizes: Sequence[int], heard: Callable[[list[BlockResult]], None] = lambda so_far: None
    ) -> BlockResult:
        """All replicates' values at ``sizes``, which must lie above those of earlier rounds.

        ``heard`` is given the blocks so far, in their order, each time there is one more.
        """
        workers, blocks = self._workers, self._task.blocks
        step = f"{self._name} of up to {sizes[-1]:,} rows"
        finished, abandoned = [0] * len(blocks), threading.Event()

        def run(block: int) -> BlockResult:
            def checkpoint(fits: int = 0) -> None:
                workers.check()
                if abandoned.is_set():
                    raise Cancelled("Another block has failed.")
                if fits and workers.progress:
                    finished[block] += fits
                    workers.progress(sum(finished) / (sum(blocks) * len(sizes)), step)

            arguments = (block, tuple(self._done), tuple(sizes), self._carries[block])
            with nullcontext() if workers.scheduler else _CORES.turn(checkpoint):
                checkpoint()
                if self._remote is None:
                    return self._task.run(*arguments, checkpoint)
                outcome = self._remote(*arguments)
            checkpoint(blocks[block] * len(sizes))
            return outcome

        workers.report(0.0, step)
        outcomes: list[BlockResult] = []
        pool = ThreadPoolExecutor(min(self._threads, len(blocks)))
        try:
            for outcome in (pool.map if self._threads > 1 else map)(run, range(len(blocks))):
                outcomes.append(outcome)
                heard(outcomes)
                outcome.to_cache = {}
        finally:
            abandoned.set()
            pool.shutdown(cancel_futures=True)
        self._carries = [outcome.carry for outcome in outcomes]
        self._done += sizes
        return concatenate_blocks(outcomes)


def choose_workers(
    jobs: int | None, scheduler: str | None, progress: Progress | None, cancel: threading.Event | None
) -> Workers:
    return Workers(None if jobs == -1 else JOBS.parse(jobs), scheduler, progress, cancel or threading.Event())
