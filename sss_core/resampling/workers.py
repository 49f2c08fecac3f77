"""Run a task's blocks on threads, processes or a Dask cluster, with progress and cancellation.

A block is a batch of replicates, or simulated samples, that are computed together. A round takes every block
through a list of sample sizes. Threads hand out the blocks in every case. A block's result depends on its
arguments alone and linear algebra is held to one thread, so the choice of workers never changes a number.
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
from sss_core.overlap import SharedContext
from sss_core.resampling.tasks import BlockResult, Task, concatenate_blocks

Progress = Callable[[float, str], None]
"""A callback that worker threads call with the share of the current step that is done, and its name."""

Runner = Callable[[int, Sequence[int], Sequence[int], Any], BlockResult]
"""A function that runs one block in another process. It takes ``Task.run``'s first four arguments."""

# An ``Option`` takes its name, default, title, help, type and lower bound.
JOBS = Option("jobs", None, "Jobs", "Cores to use; by default all.", int, 1)
_POLL_SECONDS = 0.05
"""How often a waiting thread checks for cancellation. Set by judgement, so that a cancel feels prompt."""
_MAX_ATTEMPTS = 3
"""How many times a block is sent to a Dask cluster that loses its workers. Set by judgement."""
_WARM_UP_BYTES = 30 * 2**20
"""The size of an array that is freed to raise glibc's mmap threshold, which adapts up to 32 MiB."""
_CONNECT_SECONDS, _WORKER_WAIT_SECONDS = 5, 10
"""How long to wait for a Dask scheduler, and then for its first worker. Set by judgement."""


class _FairQueue:
    """A limit on how many threads work at once, which admits them in the order of their asking.

    A semaphore would not do, as it tends to go back to the thread that has just released it.
    """

    def __init__(self, slots: int) -> None:
        self._slots, self._changed = slots, threading.Condition()
        self._tickets: list[object] = []

    @contextmanager
    def turn(self, check: Callable[[], None]) -> Iterator[None]:
        """Wait for a slot and hold it. ``check`` is called while waiting, and may raise to give up."""
        ticket = object()
        try:
            with self._changed:
                self._tickets.append(ticket)
                while not self._changed.wait_for(
                    lambda: ticket in self._tickets[: self._slots], _POLL_SECONDS
                ):
                    check()
            yield
        finally:
            with self._changed:
                self._tickets.remove(ticket)
                self._changed.notify_all()


_CORES = _FairQueue(joblib.cpu_count())
"""The queue for cores, which every run in this process shares so as not to oversubscribe them."""


@lru_cache(maxsize=1)
def _controller(modules: int) -> ThreadpoolController:
    """Return the controller of the loaded libraries' thread pools.

    Finding those libraries takes milliseconds, so it is cached until the number of imported ``modules``
    changes.
    """
    return ThreadpoolController()


def one_thread_for(interface: str) -> AbstractContextManager[Any]:
    """Return a context that limits an ``interface``, ``blas`` or ``openmp``, to one thread."""
    return _controller(len(sys.modules)).limit(limits=1, user_api=interface)


def _hold_to_one_thread(undo: ExitStack) -> None:
    """Limit BLAS to one thread until ``undo`` is closed, and warm up the memory allocator."""
    undo.enter_context(one_thread_for("blas"))
    # Freeing one large array makes glibc keep freed memory. Without it each temporary is returned to the
    # system and faulted in again, which costs more than the arithmetic.
    np.empty(_WARM_UP_BYTES, np.uint8)


single_threaded = SharedContext(_hold_to_one_thread)
"""A context that holds BLAS to one thread for as long as any run is inside it."""


def _run_remotely(task: Task, *arguments: Any) -> BlockResult:
    """Run one block in a worker process, where it can neither report progress nor see a cancellation."""
    with single_threaded:
        return task.run(*arguments, lambda fits=0: None)  # type: ignore[call-arg]


_process_task: list[Task] = []
"""The task of this worker process, which is sent once when the process starts."""


def _set_process_task(task: Task) -> None:
    _process_task[:] = [task]


def _run_process_task(*arguments: Any) -> BlockResult:
    return _run_remotely(_process_task[0], *arguments)


@dataclass(frozen=True)
class Workers:
    """Where a run's blocks are computed, and how the run reports progress and is cancelled."""

    jobs: int | None = None
    """The most cores to use, or None for every core."""
    scheduler: str | None = None
    """The address of a Dask scheduler, or None to use this machine."""
    progress: Progress | None = None
    cancel: threading.Event = field(default_factory=threading.Event)

    def report(self, share: float, step: str) -> None:
        """Report the ``share`` of a ``step`` that is done, or raise ``Cancelled`` if the run is cancelled."""
        self.check()
        if self.progress:
            self.progress(share, step)

    def check(self) -> None:
        """Raise ``Cancelled`` if the run has been cancelled."""
        if self.cancel.is_set():
            raise Cancelled("The run was cancelled.")

    @property
    def count(self) -> int:
        """The number of this machine's cores to use."""
        return min(self.jobs or joblib.cpu_count(), joblib.cpu_count())

    @contextmanager
    def open(
        self, task: Task, *, name: str = "Fitting samples", processes: bool = False
    ) -> Iterator["TaskRunner"]:
        """Send ``task`` to the workers once, and yield a runner for any number of rounds of sizes.

        ``name`` labels the progress. With no scheduler, blocks run on threads unless ``processes`` is set and
        there are several cores to use.
        """
        with ExitStack() as stack:
            stack.enter_context(single_threaded)
            if self.scheduler:
                yield TaskRunner(self, task, name, *self._cluster(task, stack))
            elif processes and self.count > 1:
                yield TaskRunner(self, task, name, self._processes(task, stack), self.count)
            else:
                yield TaskRunner(self, task, name, None, self.count)

    def _wait(self, future: Any) -> BlockResult:
        """Return a future's result, checking for cancellation while waiting for it."""
        # Polling ``result`` with a time-out is unsafe: Dask can fail if one ends as the result arrives.
        done = threading.Event()
        future.add_done_callback(lambda _: done.set())
        while not done.wait(_POLL_SECONDS):
            self.check()
        self.check()
        return future.result()

    def _processes(self, task: Task, stack: ExitStack) -> Runner:
        """Start a pool of processes that hold ``task``, and return its runner. ``stack`` shuts it down."""
        # The pool is private because cancelling kills its workers, and joblib's is shared with other runs.
        from joblib.externals import loky

        pool = loky.ProcessPoolExecutor(self.count, initializer=_set_process_task, initargs=(task,))
        stack.callback(pool.shutdown, wait=True, kill_workers=True)

        def run(*arguments: Any) -> BlockResult:
            try:
                return self._wait(pool.submit(_run_process_task, *arguments))
            except loky.BrokenProcessPool as error:
                raise WorkerError(
                    "A worker process died, most often for lack of memory. Try again with fewer jobs."
                ) from error

        return run

    def _cluster(self, task: Task, stack: ExitStack) -> tuple[Runner, int]:
        """Connect to the Dask cluster, and return its runner and the number of blocks to keep in flight."""
        try:
            import distributed
        except ImportError as error:
            raise WorkerError(
                "A scheduler needs Dask. Install it: pip install 'dask[distributed]'."
            ) from error
        try:
            client = stack.enter_context(
                distributed.Client(self.scheduler, timeout=_CONNECT_SECONDS, set_as_default=False)
            )
            client.wait_for_workers(1, timeout=_WORKER_WAIT_SECONDS)
        except (OSError, ValueError) as error:
            raise WorkerError(
                f"No Dask cluster with a worker answers at '{self.scheduler}'. Start one, check the address, "
                "or leave the scheduler out to use this machine."
            ) from error
        task_futures, sending = list[Any](), threading.Lock()

        def scattered_task(lost: Any = None) -> Any:
            """Return the task's future on the cluster, sending it again if the latest copy is ``lost``.

            Dask's memory manager drops spare copies, so the last one may die with its worker.
            """
            with sending:
                if not task_futures or task_futures[-1] is lost:
                    client.wait_for_workers(1, timeout=_WORKER_WAIT_SECONDS)
                    task_futures.extend(client.scatter([task], broadcast=True, hash=False))
                return task_futures[-1]

        def run(*arguments: Any) -> BlockResult:
            task_future, failure = None, None
            for _ in range(_MAX_ATTEMPTS):
                try:
                    task_future = scattered_task(task_future)
                    return self._wait(client.submit(_run_remotely, task_future, *arguments, pure=False))
                except (distributed.KilledWorker, distributed.CancelledError, OSError) as error:
                    failure = error
            raise WorkerError(
                "The Dask cluster keeps losing its workers. Restart them and run again."
            ) from failure

        # With two blocks for each thread, none waits for its next to arrive.
        return run, 2 * sum(client.nthreads().values())


class TaskRunner:
    """A task that is open on its workers. Each round takes every block on through more sizes."""

    def __init__(self, workers: Workers, task: Task, name: str, remote: Runner | None, threads: int) -> None:
        self._workers, self._task, self._name = workers, task, name
        self._remote, self._threads = remote, threads
        # What each block needs to go on from its last round, such as its coefficients.
        self._carries: list[Any] = [None] * len(task.blocks)
        self._done: list[int] = []

    def round(
        self, sizes: Sequence[int], on_block: Callable[[list[BlockResult]], None] = lambda so_far: None
    ) -> BlockResult:
        """Return every replicate's values at ``sizes``, which must lie above those of earlier rounds.

        Each time there is one more block's result, ``on_block`` is called with all those so far, in order. It
        must take any fits to be cached from the newest, as they are then discarded. If a block raises, the
        others are abandoned and the error is raised.
        """
        workers, blocks = self._workers, self._task.blocks
        step = f"{self._name} of up to {sizes[-1]:,} rows"
        finished = [0] * len(blocks)
        abandoned = threading.Event()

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
                if self._remote is None:  # The block runs on this thread.
                    return self._task.run(*arguments, checkpoint)
                block_result = self._remote(*arguments)
            checkpoint(blocks[block] * len(sizes))
            return block_result

        workers.report(0.0, step)
        block_results: list[BlockResult] = []
        pool = ThreadPoolExecutor(min(self._threads, len(blocks)))
        try:
            for block_result in (pool.map if self._threads > 1 else map)(run, range(len(blocks))):
                block_results.append(block_result)
                on_block(block_results)
                block_result.to_cache = {}
        finally:
            abandoned.set()
            pool.shutdown(cancel_futures=True)
        self._carries = [block_result.carry for block_result in block_results]
        self._done += sizes
        return concatenate_blocks(block_results)


def choose_workers(
    jobs: int | None, scheduler: str | None, progress: Progress | None, cancel: threading.Event | None
) -> Workers:
    """Return ``Workers`` for a caller's settings. ``jobs`` of None or −1 means every core."""
    return Workers(None if jobs == -1 else JOBS.parse(jobs), scheduler, progress, cancel or threading.Event())
