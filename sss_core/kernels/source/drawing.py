"""Compiled loops that count rows drawn with replacement. Their arrays are flat, and stored row by row."""

from typing import Any

from numba import int64, uint64

from sss_core.kernels.layout import DRAWS_AT_ONCE, Classes, Tallies
from sss_core.kernels.source.lanes import kernel


@kernel
def tallies(call: Tallies) -> int:
    """Add one to the count of row ⌊u·rows⌋ for each of a sample's uniform numbers u. Return 1 for done."""
    for sample in range(call.samples):
        counts = call.counts + sample * call.rows
        for draw in range(call.draws):
            counts[int(call.uniforms[draw * call.samples + sample] * call.rows)] += 1
    return 1


@kernel
def _random_bits(seed: int, number: int) -> Any:
    """Return the 64 random bits at position ``number`` in the stream of ``seed``.

    The generator is SplitMix64 (Steele, Lea and Flood, 2014). NumPy's would take most of a simulation's time.
    """
    bits = uint64(seed) + uint64(number) * uint64(0x9E3779B97F4A7C15)
    bits = (bits ^ (bits >> uint64(30))) * uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> uint64(27))) * uint64(0x94D049BB133111EB)
    return int64(bits ^ (bits >> uint64(31)))


@kernel
def classes(call: Classes) -> int:
    """Draw each sample's rows and a class for each, and count them by class and row. Return 1 for done.

    The high 32 bits of a draw pick the row, and the low 32 bits its class: ``code`` is how many of the row's
    cumulative probabilities (``bounds``, times 2³²) they reach. A class and a row are counted in the cell
    code·rows + row.
    """
    rows, low_bits = call.rows, (1 << 32) - 1
    for sample in range(call.samples):
        tally = call.tallies + sample * (call.outputs + 1) * rows
        for first in range(sample * call.draws, (sample + 1) * call.draws, DRAWS_AT_ONCE):
            draws = min(DRAWS_AT_ONCE, (sample + 1) * call.draws - first)
            # Counting in the same loop would make each draw wait for the last one's address.
            for i in range(draws):
                bits = _random_bits(call.seed, first + i)
                row, uniform = (((bits >> 32) & low_bits) * rows) >> 32, bits & low_bits
                code = int64(uniform >= call.bounds[row])
                for a in range(1, call.outputs):
                    code += uniform >= call.bounds[a * rows + row]
                call.places[i] = code * rows + row
            for i in range(draws):
                tally[call.places[i]] += 1
    return 1
