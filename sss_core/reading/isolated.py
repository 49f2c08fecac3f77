"""Run a native parser in a process of its own, within a time and a memory that follow from the file's size.

On a damaged file such a parser can crash, hang or ask for all the memory, which must cost no more than that
one reading. The file goes through a pipe, and never touches the disk.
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

_LEAST_SECONDS, _SECONDS_PER_MEGABYTE = 20, 10
_LEAST_MEMORY, _MEMORY_PER_BYTE, _MOST_MEMORY = 2**30, 2_000, 8 * 2**30
_LEAN = {"OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1", "ARROW_DEFAULT_MEMORY_POOL": "system"}


def parse(parser: Callable[..., Any], what: str, content: bytes, *arguments: Any, room: int = 0) -> Any:
    """``what`` names the kind of file in an error. ``room`` is memory that it is known to need."""
    most = {"columns": limits.COLUMNS, "cells": limits.CELLS, "bytes": limits.UNPACKED_BYTES}
    memory = min(_LEAST_MEMORY + room + _MEMORY_PER_BYTE * len(content), _MOST_MEMORY)
    try:
        done = subprocess.run(
            [sys.executable, "-P", native.__file__],
            input=pickle.dumps((parser.__name__, memory, (content, most, *arguments))),
            capture_output=True,
            timeout=_LEAST_SECONDS + _SECONDS_PER_MEGABYTE * (len(content) + room / 1000) / 2**20,
            env=os.environ | _LEAN | {"PYTHONPATH": os.pathsep.join(filter(None, sys.path))},
            check=True,
        )
        failure, found = pickle.loads(done.stdout)
    except subprocess.TimeoutExpired:
        failure, found = "", "reading it does not come to an end"
    except (subprocess.CalledProcessError, pickle.UnpicklingError, EOFError):
        failure, found = "MemoryError", ""
    if failure is None:
        return found
    if failure == "TooLarge":
        check_shape(*found or (0, 0))
        raise too_large("The unpacked file", limits.UNPACKED_BYTES)
    if failure == "PasswordError":
        raise FileError(f"The {what} needs a password. Save a copy without one.")
    if failure in ("MemoryError", "PanicException"):
        found = "it is damaged or cut short, or unpacks to far more than its size"
    raise FileError(
        f"The {what} cannot be read ({found or failure}). Save or download it again, or export it as CSV."
    )
