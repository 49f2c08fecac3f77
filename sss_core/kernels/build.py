"""Compile the kernels (the inner loops of the fits) to one object file for this processor.

Numba and LLVM do the work, so no C compiler is needed. Run as a program, this writes the file to standard
output.
"""

import sys
from collections.abc import Callable
from typing import Any, get_type_hints

import numba
from llvmlite import binding
from numba import types

from sss_core.kernels.machine_code import target_machine
from sss_core.kernels.source import drawing, likelihoods, paths, ranking, sums

# The loops that gain from vectors use them explicitly. In others LLVM would scatter and gather, more slowly.
numba.config.LOOP_VECTORIZE = False  # type: ignore[attr-defined]

_ENTRIES = (
    paths.minima,
    likelihoods.cumulants,
    likelihoods.rough_cumulants,
    sums.moments,
    drawing.tallies,
    drawing.classes,
    sums.squares,
    sums.regressions,
    ranking.concordances,
)
"""The kernels that Python can call. Each takes one record of ``layout``, as its parameter ``call``."""


def _type_of(hint: Any) -> Any:
    """Return the Numba type for a type hint of ``layout``: a number, a pointer to an array, or a record."""
    if hint in (int, float):
        return types.int64 if hint is int else types.float64
    if hasattr(hint, "__metadata__"):
        (element,) = hint.__metadata__
        return types.CPointer(getattr(types, element) if isinstance(element, str) else _type_of(element))
    return types.BaseTuple.from_types(
        list(map(_type_of, get_type_hints(hint, include_extras=True).values())), hint
    )


def _module(entry: Callable[..., int]) -> Any:
    """Compile one kernel to an LLVM module.

    Its only public symbol is a C function that takes the address of the kernel's record, and is named after
    that record.
    """
    record = entry.__wrapped__.__annotations__["call"]  # type: ignore[attr-defined]
    signature = types.int64(types.CPointer(_type_of(record)))
    compiled = numba.cfunc(signature, error_model="numpy")(lambda address: entry(address[0]))
    module = binding.parse_assembly(compiled.inspect_llvm())
    for symbol in (*module.functions, *module.global_variables):
        if symbol.name == compiled.native_name:
            symbol.name = record.__name__
        elif not symbol.is_declaration:
            symbol.linkage = "internal"
    return module


def build(machine: Any) -> bytes:
    """Return the object code of all the kernels, linked and optimised for the target ``machine``.

    Raise ``RuntimeError`` if a kernel needs Python's or Numba's runtime, without which the code is loaded.
    """
    linked, *others = map(_module, _ENTRIES)
    for module in others:
        linked.link_in(module)
    # With the other symbols private, the optimiser can prove that nothing raises, and drop the error paths.
    tuning = binding.create_pipeline_tuning_options(speed_level=2)
    tuning.loop_vectorization = False
    passes = binding.create_pass_builder(machine, tuning)
    passes.getModulePassManager().run(linked, passes)
    if runtime_calls := [
        function.name
        for function in linked.functions
        if function.is_declaration and function.name.startswith(("numba", "NRT", "Py"))
    ]:
        raise RuntimeError(f"A kernel may not raise or allocate, but one calls {', '.join(runtime_calls)}.")
    return machine.emit_object(linked)


if __name__ == "__main__":
    sys.stdout.buffer.write(build(target_machine()))
