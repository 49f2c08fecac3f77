"""Work that is saved piece by piece, so that a run can stop and go on."""

import hashlib
import os
import pickle
from collections.abc import Callable, Sequence
from functools import cache
from pathlib import Path
from typing import Any

import joblib

import sss_core
from sss_core.resampling.memory import FitCache

FOLDER = Path(os.environ.get("SSS_BACKTEST_DIR", Path(__file__).parents[2] / ".backtest"))


@cache
def edition() -> str:
    """Forecasts are kept apart for each state of the code. Truths and an estimator's fits outlast it."""
    files = [*Path(sss_core.__file__).parent.rglob("*.py"), *Path(__file__).parent.glob("*.py")]
    return hashlib.sha256(b"".join(path.read_bytes() for path in sorted(files))).hexdigest()[:12]


def _path(shelf: str, key: Sequence[object]) -> Path:
    return FOLDER / shelf / f"{'-'.join(map(str, key))}.pickle"


def _write(path: Path, value: object) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    partial = path.with_suffix(f".{os.getpid()}")
    partial.write_bytes(pickle.dumps(value))
    partial.replace(path)


def saved(shelf: str, work: Callable[..., Any], *key: object) -> Any:
    """``work(*key)``, done once."""
    path = _path(shelf, key)
    if not path.exists():
        _write(path, work(*key))
    return pickle.loads(path.read_bytes())


def all_saved(shelf: str, work: Callable[..., Any], keys: Sequence[Sequence[object]]) -> list[Any]:
    """The same for many keys, on every core."""
    return list(joblib.Parallel(-1, verbose=1)(joblib.delayed(saved)(shelf, work, *key) for key in keys))


class SavedFits(FitCache):
    """One study's fits, on disk."""

    def __init__(self, *key: object) -> None:
        self._path = _path("fits", key)
        self._kept = pickle.loads(self._path.read_bytes()) if self._path.exists() else {}

    def recall(self, task: Any) -> Any:
        return dict(self._kept.get(task, {}))

    def keep(self, task: Any, made: Any) -> None:
        if made:
            self._kept.setdefault(task, {}).update(made)
            _write(self._path, self._kept)
