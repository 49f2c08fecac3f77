"""Calling a kernel: arrays laid out as it wants them, and a record turned into addresses and numbers."""

import math
import struct
from collections.abc import Callable
from functools import cache
from itertools import accumulate, pairwise
from typing import Any, get_type_hints

import numpy as np

from sss_core.arrays import Floats
from sss_core.kernels import machine_code
from sss_core.kernels.layout import LANES, padded

_CACHE_LINE = 64


def zeros(*shape: int, dtype: Any = float) -> Floats:
    """Starting on a cache line, where vectors load twice as fast, and with room to read one past the end."""
    cells = math.prod(shape)
    spare = np.zeros(cells + 4 * LANES, dtype)
    first = -spare.ctypes.data % _CACHE_LINE // spare.itemsize
    return spare[first : first + cells].reshape(shape)


def carved(*lengths: int) -> list[Floats]:
    """``zeros`` of each length, in one allocation."""
    starts = list(accumulate(map(padded, lengths), initial=0))
    whole = zeros(starts[-1])
    return [whole[first:end] for first, end in pairwise(starts)]


def with_padding(matrix: Floats, *, square: bool = False) -> Floats:
    """A copy with the last axis padded, or the last two."""
    *rest, height, width = matrix.shape
    result = zeros(
        *rest, padded(height) if square else height, padded(width), dtype=np.result_type(matrix, np.float32)
    )
    result[..., :height, :width] = matrix
    return result


@cache
def kinds(record: type) -> list[Any]:
    """Each field's: ``int``, ``float``, a record, ``list`` for several records, or an array's dtype."""
    found = []
    for hint in get_type_hints(record, include_extras=True).values():
        (each,) = getattr(hint, "__metadata__", [None])
        found.append(hint if each is None else np.dtype(each) if isinstance(each, str) else list)
    return found


def _words(record: Any, tables: list[Any]) -> bytes:
    """``tables`` takes the arrays that are made here, which must outlive the call."""
    words = []
    for kind, value in zip(kinds(record.__class__), record, strict=True):
        if kind is int or kind is float:
            words.append(struct.pack("q" if kind is int else "d", value))
        elif kind is list:
            tables.append(np.frombuffer(b"".join([_words(each, tables) for each in value]), np.int64).copy())
            words.append(struct.pack("P", tables[-1].ctypes.data))
        elif not isinstance(kind, np.dtype):
            words.append(_words(value, tables))
        elif value.dtype == kind and value.flags.c_contiguous:
            words.append(struct.pack("P", value.ctypes.data))
        else:
            raise TypeError(
                f"Field {len(words)} of {type(record).__name__} must be a contiguous array of {kind}."
            )
    return b"".join(words)


def run(record: Any, checkpoint: Callable[[], None] = lambda: None) -> None:
    """Do what a record of ``layout`` asks. A long job stops now and then for ``checkpoint``."""
    tables: list[Any] = []
    kernel, words = machine_code.entry(type(record).__name__), _words(record, tables)
    checkpoint()
    while not kernel(words):
        checkpoint()
