"""The compiled loop that fits samples which gain rows in stages.

It takes one sample after another, each through all its stages while its rows are still in the cache. A sample
holds each distinct row once, with a count, and ``held`` is the number of those rows. ``fit`` is the index of
a sample, and η is the linear predictor.
"""

import math

from sss_core.kernels.layout import LANES, PARTIAL, Minima
from sss_core.kernels.source import newton, panels
from sss_core.kernels.source.algebra import clear, combine, fetch, padded
from sss_core.kernels.source.lanes import kernel, larger, largest, load, spread, store

_WORK_PER_CALL = 2e8
"""About how many multiplications are done before the caller may cancel: some tens of milliseconds' worth."""


@kernel
def _begin(call: Minima, fit: int, held: int) -> None:
    """Clear the ``held`` rows of the last sample, and set the starting coefficients of the sample ``fit``."""
    scratch, size = call.scratch, call.model.size
    for i in range(held):
        scratch.slots[scratch.origins[i]], call.sample.counts[i], call.sample.deaths[i] = 0, 0.0, 0.0
    for a in range(call.response_lines):
        clear(scratch.outcomes + a * call.sample.pitch, held)
    for i in range(size):
        scratch.current[i] = call.starts[fit * size + i]
    scratch.peak[0] = math.inf


@kernel
def _gain(call: Minima, fit: int, stage: int, held: int) -> int:
    """Add a stage's rows to the sample, with their responses and offsets. Return how many it then holds."""
    model, sample, scratch, batch = call.model, call.sample, call.scratch, call.growth.batches[stage]
    listed, counts = batch.listed + fit * batch.listed_stride, batch.counts + fit * batch.counts_stride
    gained, held_before = 0, held
    for entry in range(batch.entries):
        scratch.kept[gained] = entry
        gained += counts[entry] != 0
    for i in range(gained):
        row = listed[scratch.kept[i]]
        # A row that is drawn twice in a simulation of survival has two times.
        if not scratch.slots[row] or sample.likelihood == PARTIAL:
            scratch.origins[held], scratch.rows[held] = row, row * model.width
            scratch.slots[row] = held = held + 1
        scratch.gaining[i] = scratch.slots[row] - 1
    for i in range(gained):
        sample.counts[scratch.gaining[i]] += counts[scratch.kept[i]]
    for a in range(call.response_lines):
        outcomes, response = scratch.outcomes + a * sample.pitch, call.response + a * call.growth.rows
        for i in range(held_before, held):
            scratch.responses[a * sample.pitch + i] = response[scratch.origins[i]]
        for i in range(0, held, LANES):
            store(outcomes + i, load(sample.counts + i) * load(scratch.responses + (a * sample.pitch + i)))
    for i in range(held_before, held if model.rough else 0):
        fetch(model.rough_x + scratch.rows[min(i + 8, held - 1)], model.width)
        panels.append(scratch.panels, model.columns, i, model.rough_x + scratch.rows[i])
    for a in range(call.offset_lines):
        for i in range(held_before, held):
            scratch.offsets[a * sample.pitch + i] = call.offset[a * call.growth.rows + scratch.origins[i]]
    for i in range(held, padded(held)):
        scratch.rows[i] = scratch.rows[0]
        for a in range(call.offset_lines):
            scratch.offsets[a * sample.pitch + i] = scratch.offsets[a * sample.pitch]
    return held


@kernel
def _count_deaths(call: Minima, fit: int, held: int) -> None:
    """Store the number of events at each time at that time's last row, for Cox's partial likelihood."""
    sample, entries, deaths = call.sample, call.scratch.kept, 0.0
    time, events = call.time + fit * call.time_stride, call.events + fit * call.events_stride
    for i in range(held):
        deaths += sample.counts[i] * events[entries[i]]
        if i + 1 == held or time[entries[i + 1]] != time[entries[i]]:
            sample.deaths[i], deaths = deaths, 0.0


@kernel
def _place(call: Minima, held: int) -> float:
    """Set η from the current coefficients and the offset, and return the first output's largest η.

    Return −∞ if the call sets no limit on η, as the largest is then not needed.
    """
    scratch, pitch, lane_maxima = call.scratch, call.sample.pitch, spread(-math.inf)
    newton.linear(scratch.eta, call.model, call.sample, held, scratch, scratch.current)
    for a in range(call.offset_lines):
        combine(scratch.eta + a * pitch, scratch.eta + a * pitch, 1.0, scratch.offsets + a * pitch, held)
    for i in range(0, held if call.wild < math.inf else 0, LANES):
        lane_maxima = larger(lane_maxima, load(scratch.eta + i))
    return largest(lane_maxima)


@kernel
def minima(call: Minima) -> int:
    """Fit each sample at each stage, from where the cursor stands, and store the results in ``call``.

    Return 1 at the end, or 0 after some tens of milliseconds, to be called again.
    """
    model, scratch, cursor, budget = call.model, call.scratch, call.scratch.cursor, _WORK_PER_CALL
    while cursor[0] < call.growth.fits and budget > 0:
        fit, stage, is_new = cursor[0], cursor[1], cursor[3] == 0
        if is_new and not stage:
            _begin(call, fit, cursor[2])
        if is_new:
            cursor[2] = _gain(call, fit, stage, cursor[2] if stage else 0)
        rows_held, result_index = cursor[2], stage * call.growth.fits + fit
        if is_new and call.sample.likelihood == PARTIAL:
            _count_deaths(call, fit, rows_held)
        if _place(call, rows_held) > call.wild and is_new:
            for i in range(model.size):
                scratch.current[i] = call.home[i]
            _place(call, rows_held)
        moment = call.moments + result_index * model.size
        ending, value, budget = newton.fit(
            model, call.sample, rows_held, scratch, moment, call.tolerances[stage], budget
        )
        if ending == newton.UNFINISHED:
            break
        for i in range(model.size):
            call.out[result_index * model.size + i] = scratch.current[i]
            value -= scratch.current[i] * moment[i]
        call.converged[result_index], call.values[result_index] = ending, value
        if ending == newton.FAILED:
            scratch.peak[0] = math.inf
        is_last = stage + 1 == call.growth.stages
        cursor[0], cursor[1], cursor[3] = fit + is_last, 0 if is_last else stage + 1, 0
    return cursor[0] == call.growth.fits
