"""Changes to the whole process, which runs in several threads make together."""

import threading
import warnings
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager


class Shared:
    """A context that the first thread to enter sets up and the last to leave undoes."""

    def __init__(self, set_up: Callable[[ExitStack], object]) -> None:
        self._set_up, self._lock, self._inside, self._undo = set_up, threading.Lock(), 0, ExitStack()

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
    def __subclasscheck__(cls, subclass: type) -> bool:
        return getattr(_thread, "is_quiet", False)


class AnyInAQuietThread(Warning, metaclass=_ByThread):
    """As a filter's category, it matches every warning of a thread within ``quiet`` and none of another."""


_filtered = Shared(
    lambda undo: undo.enter_context(warnings.catch_warnings(action="ignore", category=AnyInAQuietThread))
)


@contextmanager
def quiet() -> Iterator[None]:
    """No warnings from this thread. ``catch_warnings`` alone would leave them off for good if two overlap."""
    before, _thread.is_quiet = getattr(_thread, "is_quiet", False), True
    try:
        with _filtered:
            yield
    finally:
        _thread.is_quiet = before
