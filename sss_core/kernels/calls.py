"""Call a kernel (a compiled inner loop): allocate its arrays, and pack its record into machine words.

A record is one of the named tuples in ``layout``. "Padded" means filled with zeros up to a multiple of
``LANES`` numbers.
"""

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

_CACHE_LINE_BYTES = 64
"""The length of a cache line on common processors."""


def zeros(*shape: int, dtype: Any = float) -> Floats:
    """Return an array of zeros that starts on a cache line, where vectors load twice as fast.

    There is room after it for a kernel to read one vector past the end.
    """
    cells = math.prod(shape)
    buffer = np.zeros(cells + 4 * LANES, dtype)
    first = -buffer.ctypes.data % _CACHE_LINE_BYTES // buffer.itemsize  # The numbers before a line starts.
    return buffer[first : first + cells].reshape(shape)


def zeros_of_lengths(*lengths: int) -> list[Floats]:
    """Return an array of zeros for each of ``lengths``, each padded, and all cut from one allocation."""
    starts = list(accumulate(map(padded, lengths), initial=0))
    buffer = zeros(starts[-1])
    return [buffer[first:end] for first, end in pairwise(starts)]


def with_padding(matrix: Floats, *, square: bool = False) -> Floats:
    """Return an aligned copy of ``matrix`` with its last axis padded, or its last two if ``square``."""
    *leading, height, width = matrix.shape
    dtype = np.result_type(matrix, np.float32)
    result = zeros(*leading, padded(height) if square else height, padded(width), dtype=dtype)
    result[..., :height, :width] = matrix
    return result


@cache
def kinds(record: type) -> list[Any]:
    """Return the kind of each field of a record type.

    A kind is ``int``, ``float``, a record type, ``list`` for several records, or the dtype of an array. An
    array's hint is ``Annotated`` with a dtype's name, and a list's with a record type.
    """
    field_kinds = []
    for hint in get_type_hints(record, include_extras=True).values():
        (element,) = getattr(hint, "__metadata__", [None])
        field_kinds.append(
            hint if element is None else np.dtype(element) if isinstance(element, str) else list
        )
    return field_kinds


def _words(record: Any, tables: list[Any]) -> bytes:
    """Pack a record into eight-byte words: numbers by value, arrays by address, and inner records in line.

    A list of records is packed into a new array, which is appended to ``tables`` so that it outlives the
    call. Raise ``TypeError`` if an array is not contiguous or has the wrong dtype.
    """
    words = []
    for kind, value in zip(kinds(record.__class__), record, strict=True):
        if kind is int or kind is float:
            words.append(struct.pack("q" if kind is int else "d", value))
        elif kind is list:
            tables.append(np.frombuffer(b"".join([_words(item, tables) for item in value]), np.int64).copy())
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
    """Run the kernel that takes this record of ``layout``. It writes its results into the record's arrays.

    ``checkpoint`` is called first, and again whenever a long job pauses. It may raise to cancel the job.
    """
    tables: list[Any] = []
    kernel, words = machine_code.entry(type(record).__name__), _words(record, tables)
    checkpoint()
    while not kernel(words):
        checkpoint()
