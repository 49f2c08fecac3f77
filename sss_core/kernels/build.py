"""From the kernels' source to one object file for this processor, with no C compiler."""

import sys
from collections.abc import Callable
from typing import Any, get_type_hints

import numba
from llvmlite import binding
from numba import types

from sss_core.kernels.machine_code import target_machine
from sss_core.kernels.source import drawing, likelihoods, paths, ranking, sums

# The loops that gain by vectors have them. In the others LLVM would scatter and gather, which is slower.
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


def _type_of(hint: Any) -> Any:
    if hint in (int, float):
        return types.int64 if hint is int else types.float64
    if hasattr(hint, "__metadata__"):
        (each,) = hint.__metadata__
        return types.CPointer(getattr(types, each) if isinstance(each, str) else _type_of(each))
    return types.BaseTuple.from_types(
        list(map(_type_of, get_type_hints(hint, include_extras=True).values())), hint
    )


def _module(entry: Callable[..., int]) -> Any:
    """In which one thing is public: a C function of a record's address, named after the record."""
    record = entry.__wrapped__.__annotations__["call"]  # type: ignore[attr-defined]
    signature = types.int64(types.CPointer(_type_of(record)))
    compiled = numba.cfunc(signature, error_model="numpy")(lambda address: entry(address[0]))
    module = binding.parse_assembly(compiled.inspect_llvm())
    for one in (*module.functions, *module.global_variables):
        if one.name == compiled.native_name:
            one.name = record.__name__
        elif not one.is_declaration:
            one.linkage = "internal"
    return module


def build(machine: Any) -> bytes:
    whole, *others = map(_module, _ENTRIES)
    for module in others:
        whole.link_in(module)
    # With the rest private, this proves that nothing raises, and drops the code that would tell Python.
    tuning = binding.create_pipeline_tuning_options(speed_level=2)
    tuning.loop_vectorization = False
    passes = binding.create_pass_builder(machine, tuning)
    passes.getModulePassManager().run(whole, passes)
    if needed := [
        one.name
        for one in whole.functions
        if one.is_declaration and one.name.startswith(("numba", "NRT", "Py"))
    ]:
        raise RuntimeError(f"A kernel may not raise or allocate, but one calls {', '.join(needed)}.")
    return machine.emit_object(whole)


if __name__ == "__main__":
    sys.stdout.buffer.write(build(target_machine()))
