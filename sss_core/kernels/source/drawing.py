"""Counting rows drawn with replacement."""

from numba import int64, uint64

from sss_core.kernels.layout import Classes, Tallies
from sss_core.kernels.source.lanes import kernel


@kernel
def tallies(call: Tallies) -> int:
    for sample in range(call.samples):
        counts = call.counts + sample * call.rows
        for draw in range(call.draws):
            counts[int(call.uniforms[draw * call.samples + sample] * call.rows)] += 1
    return 1


@kernel
def _uniform(seed: int, number: int) -> float:
    """SplitMix64 (Steele, Lea and Flood, 2014). NumPy's generators would take most of a simulation's time."""
    bits = uint64(seed) + uint64(number) * uint64(0x9E3779B97F4A7C15)
    bits = (bits ^ (bits >> uint64(30))) * uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> uint64(27))) * uint64(0x94D049BB133111EB)
    return int64((bits ^ (bits >> uint64(31))) >> uint64(12)) * 2.0**-52


@kernel
def classes(call: Classes) -> int:
    """What is left of a uniform number once it has picked a row is uniform again, and picks the class."""
    rows = call.rows
    for sample in range(call.samples):
        counts, outcomes = call.counts + sample * rows, call.outcomes + sample * call.outputs * rows
        for draw in range(sample * call.draws, (sample + 1) * call.draws):
            place = _uniform(call.seed, draw) * rows
            row = int(place)
            counts[row] += 1
            left = place - row
            for a in range(call.outputs):
                chance = call.chances[a * rows + row]
                outcomes[a * rows + row] += int64(left >= 0) & int64(left < chance)
                left -= chance
    return 1
