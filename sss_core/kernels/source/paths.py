"""The compiled loop that fits samples which gain rows in stages.

It takes one sample after another, each through all its stages while its rows are still in the cache. A sample
holds each distinct row once, with a count, and ``n_rows`` is the number of those rows. ``fit`` is the index
of a sample, η is the linear predictor, and a rough model works in single precision. ``kernels.layout``
describes the fields of ``call`` and of its working space, ``work``.
"""

import math

from sss_core.kernels.layout import LANES, PARTIAL, Minima
from sss_core.kernels.source import newton, panels
from sss_core.kernels.source.algebra import clear, combine, fetch, padded
from sss_core.kernels.source.lanes import kernel, larger, largest, load, spread, store

_WORK_PER_CALL = 2e8
"""About how many multiplications are done before the caller may cancel: some tens of milliseconds' worth."""


@kernel
def _begin(call: Minima, fit: int, n_rows: int) -> None:
    """Clear the previous sample's ``n_rows`` rows, and set the starting coefficients of sample ``fit``."""
    work, size = call.scratch, call.model.size
    for i in range(n_rows):
        work.slots[work.origins[i]], call.sample.counts[i], call.sample.deaths[i] = 0, 0.0, 0.0
    for a in range(call.response_lines):
        clear(work.outcomes + a * call.sample.pitch, n_rows)
    for i in range(size):
        work.current[i] = call.starts[fit * size + i]
    work.peak[0] = math.inf  # There is no Hessian to update, so the solver will build one.


@kernel
def _gain(call: Minima, fit: int, stage: int, n_rows: int) -> int:
    """Add a stage's rows to the sample, with their responses and offsets, and return its new ``n_rows``.

    ``work.kept`` takes the stage's entries whose count is not zero. ``work.slots`` maps a row of the data to
    one more than its place in the sample, or to 0 if it is new. The padding repeats the sample's first row,
    with a count of zero.
    """
    model, sample, work, batch = call.model, call.sample, call.scratch, call.growth.batches[stage]
    listed, counts = batch.listed + fit * batch.listed_stride, batch.counts + fit * batch.counts_stride
    gained, n_before = 0, n_rows
    for entry in range(batch.entries):
        work.kept[gained] = entry
        gained += counts[entry] != 0
    for i in range(gained):
        row = listed[work.kept[i]]
        # A row that is drawn twice in a simulation of survival has two times.
        if not work.slots[row] or sample.likelihood == PARTIAL:
            work.origins[n_rows], work.rows[n_rows] = row, row * model.width
            work.slots[row] = n_rows = n_rows + 1
        work.gaining[i] = work.slots[row] - 1
    for i in range(gained):
        sample.counts[work.gaining[i]] += counts[work.kept[i]]
    for a in range(call.response_lines):
        outcomes, response = work.outcomes + a * sample.pitch, call.response + a * call.growth.rows
        for i in range(n_before, n_rows):
            work.responses[a * sample.pitch + i] = response[work.origins[i]]
        for i in range(0, n_rows, LANES):
            store(outcomes + i, load(sample.counts + i) * load(work.responses + (a * sample.pitch + i)))
    for i in range(n_before, n_rows if model.rough else 0):
        fetch(model.rough_x + work.rows[min(i + 8, n_rows - 1)], model.width)  # Prefetch eight rows ahead.
        panels.append(work.panels, model.columns, i, model.rough_x + work.rows[i])
    for a in range(call.offset_lines):
        for i in range(n_before, n_rows):
            work.offsets[a * sample.pitch + i] = call.offset[a * call.growth.rows + work.origins[i]]
    for i in range(n_rows, padded(n_rows)):
        work.rows[i] = work.rows[0]
        for a in range(call.offset_lines):
            work.offsets[a * sample.pitch + i] = work.offsets[a * sample.pitch]
    return n_rows


@kernel
def _count_deaths(call: Minima, fit: int, n_rows: int) -> None:
    """Store the number of events at each time at that time's last row, for Cox's partial likelihood.

    The rows must stand in order of time, with their entries still in ``scratch.kept`` from ``_gain``.
    """
    sample, entries, deaths = call.sample, call.scratch.kept, 0.0
    time, events = call.time + fit * call.time_stride, call.events + fit * call.events_stride
    for i in range(n_rows):
        deaths += sample.counts[i] * events[entries[i]]
        if i + 1 == n_rows or time[entries[i + 1]] != time[entries[i]]:
            sample.deaths[i], deaths = deaths, 0.0


@kernel
def _set_eta(call: Minima, n_rows: int) -> float:
    """Set η from the current coefficients and the offset, and return the first output's largest η.

    Return −∞ if the call sets no limit on η, as the largest is then not needed.
    """
    work, pitch, lane_maxima = call.scratch, call.sample.pitch, spread(-math.inf)
    newton.linear(work.eta, call.model, call.sample, n_rows, work, work.current)
    for a in range(call.offset_lines):
        combine(work.eta + a * pitch, work.eta + a * pitch, 1.0, work.offsets + a * pitch, n_rows)
    for i in range(0, n_rows if call.wild < math.inf else 0, LANES):
        lane_maxima = larger(lane_maxima, load(work.eta + i))
    return largest(lane_maxima)


@kernel
def minima(call: Minima) -> int:
    """Fit each sample at each stage, from where the cursor stands, and store the results in ``call``.

    Return 1 at the end, or 0 after some tens of milliseconds, to be called again. The cursor holds [0] the
    sample, [1] its stage, [2] its ``n_rows`` and [3] the Newton steps taken, which is 0 for a new stage. A
    stage starts from the last one's fit, or from ``call.home`` if that puts some η above ``call.wild``.
    """
    model, work, cursor, budget = call.model, call.scratch, call.scratch.cursor, _WORK_PER_CALL
    while cursor[0] < call.growth.fits and budget > 0:
        fit, stage, is_new = cursor[0], cursor[1], cursor[3] == 0
        if is_new and not stage:
            _begin(call, fit, cursor[2])
        if is_new:
            cursor[2] = _gain(call, fit, stage, cursor[2] if stage else 0)
        n_rows, result_index = cursor[2], stage * call.growth.fits + fit
        if is_new and call.sample.likelihood == PARTIAL:
            _count_deaths(call, fit, n_rows)
        if _set_eta(call, n_rows) > call.wild and is_new:
            for i in range(model.size):
                work.current[i] = call.home[i]
            _set_eta(call, n_rows)
        moment = call.moments + result_index * model.size
        ending, value, budget = newton.fit(
            model, call.sample, n_rows, work, moment, call.tolerances[stage], budget
        )
        if ending == newton.UNFINISHED:
            break
        for i in range(model.size):
            call.out[result_index * model.size + i] = work.current[i]
            value -= work.current[i] * moment[i]
        call.converged[result_index], call.values[result_index] = ending, value
        if ending == newton.FAILED:
            work.peak[0] = math.inf  # The next stage builds its Hessian afresh.
        is_last = stage + 1 == call.growth.stages
        cursor[0], cursor[1], cursor[3] = fit + is_last, 0 if is_last else stage + 1, 0
    return cursor[0] == call.growth.fits
