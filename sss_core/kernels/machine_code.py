"""The machine code of the kernels (the fits' inner loops): compiled once, stored, and loaded without Numba.

Numba's own cache needs Numba, which takes longer to start than a small study takes to run.
"""

import ctypes
import hashlib
import logging
import os
import subprocess
import sys
import tempfile
import threading
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import llvmlite
from llvmlite import binding

from sss_core import limits
from sss_core.errors import WorkerError
from sss_core.folders import cache_folder

COMPILING = "Compiling the fits for this computer. It takes about half a minute, once."

_HERE = Path(__file__).parent
_LOCK = threading.Lock()
_CHECKSUM_BYTES = hashlib.sha256().digest_size
_log = logging.getLogger("sss_core")


def _processor() -> tuple[str, str, str]:
    """Return this computer's target triple, its processor's name and that processor's features."""
    binding.initialize_native_target()
    binding.initialize_native_asmprinter()
    try:
        features = binding.get_host_cpu_features().flatten()
    except RuntimeError:  # On some systems the processor's name says it all.
        features = ""
    return binding.get_process_triple(), binding.get_host_cpu_name(), features


def target_machine() -> Any:
    """Return LLVM's description of this processor, for code that is loaded into a running process."""
    triple, name, features = _processor()
    target = binding.Target.from_triple(triple)
    relocation = (
        "static" if target.name.startswith("x86") else "pic" if target.name.startswith("ppc") else "default"
    )
    return target.create_target_machine(
        name, features, opt=3, reloc=relocation, codemodel="jitdefault", jit=True
    )


def _files() -> list[Path]:
    """Return the paths at which the object file may be stored, in order of preference.

    The first is beside the source, as Python's own compiled files are, and the second in the user's cache.
    The name is a hash of the source, llvmlite's version and the processor, so stale code is never loaded.
    """
    digest = hashlib.sha256(repr((llvmlite.__version__, _processor())).encode())
    for source in [*sorted(_HERE.rglob("*.py")), Path(limits.__file__)]:
        digest.update(source.read_bytes())
    name = f"kernels-{digest.hexdigest()[:20]}.o"
    return [_HERE / "__pycache__" / name, cache_folder() / "kernels" / name]


def _read(file: Path) -> bytes | None:
    """Return the object code in ``file``, or None if the file is absent or fails its checksum."""
    with suppress(OSError):
        contents = file.read_bytes()
        if hashlib.sha256(contents[_CHECKSUM_BYTES:]).digest() == contents[:_CHECKSUM_BYTES]:
            return contents[_CHECKSUM_BYTES:]
    return None


def _write(file: Path, code: bytes) -> bool:
    """Store the code after its checksum, replacing ``file`` in one step, and return whether that worked."""
    try:
        file.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=file.parent) as folder:
            draft = Path(folder, file.name)
            draft.write_bytes(hashlib.sha256(code).digest() + code)
            os.replace(draft, file)
    except OSError:
        return False
    return True


def _compile() -> bytes:
    """Compile the kernels and return their object code, or raise ``WorkerError``.

    This is done in a process of its own, which keeps Numba's memory and settings apart from the caller's.
    """
    environment = {name: value for name, value in os.environ.items() if not name.startswith("NUMBA_")}
    environment["PYTHONPATH"] = os.pathsep.join([str(_HERE.parents[1]), *filter(None, sys.path)])
    process = subprocess.run(
        [sys.executable, "-P", "-m", "sss_core.kernels.build"], env=environment, capture_output=True
    )
    if process.returncode or not process.stdout:
        cause = (
            process.stderr.decode(errors="replace").strip().rpartition("\n")[2]
            or f"exit status {process.returncode}"
        )
        raise WorkerError(
            f"The fits could not be compiled ({cause}). Install Sufficient again, with the versions in its "
            "requirements.txt."
        )
    return process.stdout


def _code(announce: Callable[[str], None]) -> bytes:
    """Return the stored object code, or else announce a compilation, compile it and try to store it."""
    files = _files()
    if code := next(filter(None, map(_read, files)), None):
        return code
    announce(COMPILING)
    code = _compile()
    if not any(_write(file, code) for file in files):
        _log.warning(
            "The compiled fits cannot be kept, so the next run will compile them again. Set SSS_CACHE_DIR to "
            "a folder that can be written."
        )
    return code


_engines: list[Any] = []


def load(announce: Callable[[str], None] | None = None) -> Any:
    """Load the kernels, once in a process, and return the LLVM engine that holds them.

    If they must be compiled first, ``announce`` is given a message that says so. By default it is logged.
    """
    with _LOCK:
        if not _engines:
            code = _code(announce or _log.warning)
            engine = binding.create_mcjit_compiler(binding.parse_assembly(""), target_machine())
            engine.add_object_file(binding.ObjectFileRef.from_data(code))
            engine.finalize_object()
            _engines.append(engine)
    return _engines[0]


@cache
def entry(name: str) -> Callable[[bytes], int]:
    """Return the kernel that takes the record of this name. It runs without the interpreter's lock.

    It takes the packed record, and returns 1 when it has finished, or 0 if it must be called again.
    """
    return ctypes.CFUNCTYPE(ctypes.c_int64, ctypes.c_char_p)(load().get_function_address(name))
