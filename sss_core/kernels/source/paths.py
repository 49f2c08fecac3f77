"""One sample after another, each taken through all its stages while its rows are still in the cache."""

import math

from sss_core.kernels.layout import LANES, PARTIAL, Minima
from sss_core.kernels.source import newton, panels
from sss_core.kernels.source.algebra import clear, combine, fetch, padded
from sss_core.kernels.source.lanes import kernel, larger, largest, load, spread, store

_WORK = 2e8
"""About how many multiplications are done before the caller may cancel."""


@kernel
def _begin(call: Minima, fit: int, held: int) -> None:
    """Let go of the last sample's rows."""
    own, size = call.scratch, call.model.size
    for i in range(held):
        own.slots[own.origins[i]], call.sample.counts[i], call.sample.deaths[i] = 0, 0.0, 0.0
    for a in range(call.response_lines):
        clear(own.outcomes + a * call.sample.pitch, held)
    for i in range(size):
        own.current[i] = call.starts[fit * size + i]
    own.peak[0] = math.inf


@kernel
def _gain(call: Minima, fit: int, stage: int, held: int) -> int:
    """Take in a stage's rows. Returns how many the sample then holds."""
    model, sample, own, batch = call.model, call.sample, call.scratch, call.growth.batches[stage]
    listed, counts = batch.listed + fit * batch.listed_stride, batch.counts + fit * batch.counts_stride
    gained, before = 0, held
    for entry in range(batch.entries):
        own.kept[gained] = entry
        gained += counts[entry] != 0
    for i in range(gained):
        row = listed[own.kept[i]]
        # A row that is drawn twice in a simulation of survival has two times.
        if not own.slots[row] or sample.likelihood == PARTIAL:
            own.origins[held], own.rows[held] = row, row * model.width
            own.slots[row] = held = held + 1
        own.gaining[i] = own.slots[row] - 1
    for i in range(gained):
        sample.counts[own.gaining[i]] += counts[own.kept[i]]
    for a in range(call.response_lines):
        outcomes, response = own.outcomes + a * sample.pitch, call.response + a * call.growth.rows
        for i in range(before, held):
            own.responses[a * sample.pitch + i] = response[own.origins[i]]
        for i in range(0, held, LANES):
            store(outcomes + i, load(sample.counts + i) * load(own.responses + (a * sample.pitch + i)))
    for i in range(before, held if model.rough else 0):
        fetch(model.rough_x + own.rows[min(i + 8, held - 1)], model.width)
        panels.append(own.panels, model.columns, i, model.rough_x + own.rows[i])
    for a in range(call.offset_lines):
        for i in range(before, held):
            own.offsets[a * sample.pitch + i] = call.offset[a * call.growth.rows + own.origins[i]]
    for i in range(held, padded(held)):
        own.rows[i] = own.rows[0]
        for a in range(call.offset_lines):
            own.offsets[a * sample.pitch + i] = own.offsets[a * sample.pitch]
    return held


@kernel
def _count_deaths(call: Minima, fit: int, held: int) -> None:
    sample, entries, deaths = call.sample, call.scratch.kept, 0.0
    time, events = call.time + fit * call.time_stride, call.events + fit * call.events_stride
    for i in range(held):
        deaths += sample.counts[i] * events[entries[i]]
        if i + 1 == held or time[entries[i + 1]] != time[entries[i]]:
            sample.deaths[i], deaths = deaths, 0.0


@kernel
def _place(call: Minima, held: int) -> float:
    """Set η from the current coefficients. Returns the first output's largest."""
    own, pitch, top = call.scratch, call.sample.pitch, spread(-math.inf)
    newton.linear(own.eta, call.model, call.sample, held, own, own.current)
    for a in range(call.offset_lines):
        combine(own.eta + a * pitch, own.eta + a * pitch, 1.0, own.offsets + a * pitch, held)
    for i in range(0, held if call.wild < math.inf else 0, LANES):
        top = larger(top, load(own.eta + i))
    return largest(top)


@kernel
def minima(call: Minima) -> int:
    """Returns 0 after some tens of milliseconds, to be called again, and 1 at the end."""
    model, own, cursor, budget = call.model, call.scratch, call.scratch.cursor, _WORK
    while cursor[0] < call.growth.fits and budget > 0:
        fit, stage, is_new = cursor[0], cursor[1], cursor[3] == 0
        if is_new and not stage:
            _begin(call, fit, cursor[2])
        if is_new:
            cursor[2] = _gain(call, fit, stage, cursor[2] if stage else 0)
        held, place = cursor[2], stage * call.growth.fits + fit
        if is_new and call.sample.likelihood == PARTIAL:
            _count_deaths(call, fit, held)
        if _place(call, held) > call.wild and is_new:
            for i in range(model.size):
                own.current[i] = call.home[i]
            _place(call, held)
        moment = call.moments + place * model.size
        ending, value, budget = newton.fit(
            model, call.sample, held, own, moment, call.tolerances[stage], budget
        )
        if ending == newton.UNFINISHED:
            break
        for i in range(model.size):
            call.out[place * model.size + i] = own.current[i]
            value -= own.current[i] * moment[i]
        call.converged[place], call.values[place] = ending, value
        if ending == newton.FAILED:
            own.peak[0] = math.inf
        is_last = stage + 1 == call.growth.stages
        cursor[0], cursor[1], cursor[3] = fit + is_last, 0 if is_last else stage + 1, 0
    return cursor[0] == call.growth.fits
