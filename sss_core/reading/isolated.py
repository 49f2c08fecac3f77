"""Run a compiled parser in a process of its own, with limits on time and memory set by the file's size.

On a damaged file such a parser can crash, hang or ask for all the memory, which must cost no more than that
one reading. The file goes through a pipe, and never touches the disk. The allowances were set by judgement,
to be generous to a sound file.
"""

import os
import pickle
import subprocess
import sys
from collections.abc import Callable
from typing import Any

from sss_core import limits
from sss_core.errors import FileError
from sss_core.reading import native
from sss_core.reading.containers import too_large
from sss_core.reading.grids import check_shape

_LEAST_SECONDS = 20
"""The time that any file is allowed, which includes starting the process."""
_SECONDS_PER_MEGABYTE = 10
"""The further time that is allowed for each megabyte of the file."""
_ROOM_PER_BYTE = 1000
"""In the allowance of time, this many bytes of ``room`` (see ``parse``) count as one byte of the file."""
_LEAST_MEMORY = 2**30
"""The bytes of memory that any file is allowed."""
_MEMORY_PER_BYTE = 2_000
"""The further bytes of memory that are allowed for each byte of the file, as these formats are compressed."""
_MOST_MEMORY = 8 * 2**30
"""The most bytes of memory that any file is allowed."""
_LEAN = {"OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1", "ARROW_DEFAULT_MEMORY_POOL": "system"}
"""The environment that keeps the libraries from reserving memory for threads and pools."""


def parse(
    parser: Callable[..., Any], description: str, content: bytes, *arguments: Any, room: int = 0
) -> Any:
    """Return the result of ``parser``, a function of ``native``, run on ``content`` in a separate process.

    The parser gets the content, the limits on a table's size, and then ``arguments``. ``description`` names
    the kind of file in an error, and ``room`` is the bytes of memory that the file is known to need. A table
    that is too large raises ``LimitError``, and any other failure ``FileError``.
    """
    size_limits = {"columns": limits.COLUMNS, "cells": limits.CELLS, "bytes": limits.UNPACKED_BYTES}
    memory = min(_LEAST_MEMORY + room + _MEMORY_PER_BYTE * len(content), _MOST_MEMORY)
    try:
        process = subprocess.run(
            [sys.executable, "-P", native.__file__],
            input=pickle.dumps((parser.__name__, memory, (content, size_limits, *arguments))),
            capture_output=True,
            timeout=_LEAST_SECONDS + _SECONDS_PER_MEGABYTE * (len(content) + room / _ROOM_PER_BYTE) / 2**20,
            env=os.environ | _LEAN | {"PYTHONPATH": os.pathsep.join(filter(None, sys.path))},
            check=True,
        )
        # Either None and the parser's result, or the name of an exception's class and its details.
        failure, result = pickle.loads(process.stdout)
    except subprocess.TimeoutExpired:
        failure, result = "", "reading it does not come to an end"
    except (subprocess.CalledProcessError, pickle.UnpicklingError, EOFError):
        failure, result = "MemoryError", ""
    if failure is None:
        return result
    if failure == "TooLarge":
        check_shape(*result or (0, 0))  # This raises if the parser sent back too many rows or columns.
        raise too_large("The unpacked file", limits.UNPACKED_BYTES)
    if failure == "PasswordError":
        raise FileError(f"The {description} needs a password. Save a copy without one.")
    if failure in ("MemoryError", "PanicException"):
        result = "it is damaged or cut short, or unpacks to far more than its size"
    raise FileError(
        f"The {description} cannot be read ({result or failure}). Save or download it again, "
        "or export it as CSV."
    )
