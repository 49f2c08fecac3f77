"""Changes to the state of the whole process that are safe while analyses overlap in several threads.

An ordinary context manager restores the state that it found. If two threads overlap, the second finds the
first's change and restores that, so the change is never undone. Here the threads share one change.
"""

import threading
import warnings
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager


class SharedContext:
    """A context that the first thread to enter sets up and the last to leave undoes.

    ``set_up`` makes the change, and registers how to undo it on the ``ExitStack`` that it is given.
    """

    def __init__(self, set_up: Callable[[ExitStack], object]) -> None:
        self._set_up = set_up
        self._lock = threading.Lock()
        self._inside = 0  # How many entries have not yet left.
        self._undo = ExitStack()

    def __enter__(self) -> None:
        with self._lock:
            if not self._inside:
                self._set_up(self._undo)
            self._inside += 1

    def __exit__(self, *error: object) -> None:
        with self._lock:
            self._inside -= 1
            if not self._inside:
                self._undo.close()


_thread = threading.local()


class _ByThread(type):
    """A metaclass whose classes count every class as a subclass, but only in a thread within ``quiet``."""

    def __subclasscheck__(cls, subclass: type) -> bool:
        return getattr(_thread, "is_quiet", False)


class AnyInAQuietThread(Warning, metaclass=_ByThread):
    """A category for a filter, which matches every warning of a thread within ``quiet`` and no other."""


_filtered = SharedContext(
    lambda undo: undo.enter_context(warnings.catch_warnings(action="ignore", category=AnyInAQuietThread))
)


@contextmanager
def quiet() -> Iterator[None]:
    """Suppress the warnings of this thread alone.

    ``warnings.catch_warnings`` by itself would leave warnings off for good if two threads overlapped.
    """
    was_quiet, _thread.is_quiet = getattr(_thread, "is_quiet", False), True
    try:
        with _filtered:
            yield
    finally:
        _thread.is_quiet = was_quiet
