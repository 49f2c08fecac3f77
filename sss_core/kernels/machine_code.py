"""The kernels' machine code: compiled once for a processor, kept in a file, and loaded without Numba.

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
    binding.initialize_native_target()
    binding.initialize_native_asmprinter()
    try:
        features = binding.get_host_cpu_features().flatten()
    except RuntimeError:  # On some systems the processor's name says it all.
        features = ""
    return binding.get_process_triple(), binding.get_host_cpu_name(), features


def target_machine() -> Any:
    triple, name, features = _processor()
    target = binding.Target.from_triple(triple)
    placing = (
        "static" if target.name.startswith("x86") else "pic" if target.name.startswith("ppc") else "default"
    )
    return target.create_target_machine(
        name, features, opt=3, reloc=placing, codemodel="jitdefault", jit=True
    )


def _files() -> list[Path]:
    """Beside the source, as Python's own compiled files are; or else in the user's cache."""
    digest = hashlib.sha256(repr((llvmlite.__version__, _processor())).encode())
    for source in [*sorted(_HERE.rglob("*.py")), Path(limits.__file__)]:
        digest.update(source.read_bytes())
    name = f"kernels-{digest.hexdigest()[:20]}.o"
    return [_HERE / "__pycache__" / name, cache_folder() / "kernels" / name]


def _read(file: Path) -> bytes | None:
    """None for a file that is absent or damaged."""
    with suppress(OSError):
        kept = file.read_bytes()
        if hashlib.sha256(kept[_CHECKSUM_BYTES:]).digest() == kept[:_CHECKSUM_BYTES]:
            return kept[_CHECKSUM_BYTES:]
    return None


def _write(file: Path, code: bytes) -> bool:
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
    """In a process of its own, which keeps Numba's memory and settings apart from the caller's."""
    environment = {name: value for name, value in os.environ.items() if not name.startswith("NUMBA_")}
    environment["PYTHONPATH"] = os.pathsep.join([str(_HERE.parents[1]), *filter(None, sys.path)])
    done = subprocess.run(
        [sys.executable, "-P", "-m", "sss_core.kernels.build"], env=environment, capture_output=True
    )
    if done.returncode or not done.stdout:
        cause = (
            done.stderr.decode(errors="replace").strip().rpartition("\n")[2]
            or f"exit status {done.returncode}"
        )
        raise WorkerError(
            f"The fits could not be compiled ({cause}). Install Sufficient again, with the versions in its "
            "requirements.txt."
        )
    return done.stdout


def _code(announce: Callable[[str], None]) -> bytes:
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
    """Make the kernels ready. A compilation is announced first, by default in the log."""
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
    """The kernel that takes the record of this name. It runs without the interpreter's lock."""
    return ctypes.CFUNCTYPE(ctypes.c_int64, ctypes.c_char_p)(load().get_function_address(name))
