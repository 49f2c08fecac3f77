"""Penalised fits of samples that grow in stages, computed by the compiled Newton solver.

A stage is a batch of rows, drawn from the pilot (the data in hand), that the samples gain at once. Each
stage's fit starts from the last one's. In shapes, "fits" is the number of samples, and "outputs" that of
linear predictors η. The kernels' word for single precision is "rough". The kernels check no bounds, so this
module checks every shape and allocates all the working space; ``kernels.layout`` describes each field.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from sss_core.arrays import Flags, Floats
from sss_core.kernels import layout
from sss_core.kernels.calls import kinds, run, with_padding, zeros_of_lengths
from sss_core.kernels.layout import CENTRES, LANES, LIKELIHOODS, MEMORY, PANEL, padded
from sss_core.models.fitting import compiled
from sss_core.models.fitting.compiled import NO_NUMBERS, NO_SINGLES, growth_of, strided
from sss_core.models.fitting.samples import Samples

_MOST_CURVATURES = 4_000_000
"""The most row weights (32 MB) that are stored so that a Hessian can be updated and not rebuilt.

It was set by judgement, to bound memory.
"""
_SINGLE_PRECISION_TOLERANCE = 0.004
"""The tightest tolerance that single precision serves. It was set by judgement."""
_SINGLE_PRECISION_PENALTY = 1e-4
"""The weakest penalty that single precision serves, as rounding would swamp less. It was set by judgement."""


class Minima(NamedTuple):
    """The fits of a batch of samples. In a staged fit, each field has the stages as an extra first axis."""

    coefficients: Floats
    """The coefficients at each minimum: (fits, outputs, columns)."""
    converged: Flags
    values: Floats
    """The value of each objective at its minimum, without the penalty."""


def _working_space(
    likelihood: str, outputs: int, model: layout.Model, growth: layout.Growth
) -> tuple[layout.Sample, layout.Scratch]:
    """Allocate the arrays in which the solver holds one sample at a time, sized for the last stage.

    Lengths count doubles, so single-precision ``panels`` need half as many. ``pitch`` is the room for one
    number for each row, and a field that is not listed gets room for one set of coefficients.
    """
    entries = [batch.entries for batch in growth.batches]
    most_rows = sum(entries) if likelihood == "partial" else min(sum(entries), growth.rows)
    width, span, pairs = model.width, model.span, outputs * (outputs + 1) // 2 if model.mends else 1
    pitch, vector_length = (max(most_rows, span, CENTRES) // PANEL + 1) * PANEL + LANES, span + LANES
    lengths = dict.fromkeys(layout.Scratch._fields, vector_length) | {
        "slots": growth.rows,
        **dict.fromkeys(["kept", "gaining"], max(pitch, *entries) + 1),
        **dict.fromkeys(["origins", "rows", "weights", "rough_weights"], pitch),
        **dict.fromkeys(["offsets", "eta", "move", "responses", "outcomes", "residuals"], outputs * pitch),
        **dict.fromkeys(["hessian", "factored"], span * span + LANES),
        "panels": pitch * model.columns // 2 if model.rough else 0,
        "rough_sums": width * LANES,
        "square": width * width,
        "centres": (CENTRES + 1) * width,
        "curvatures": pairs * pitch,
        "scales": 11 * span,
        "shares": 2 * MEMORY,
        "history": 2 * MEMORY * span,
    }
    *parts, counts, deaths, mean = zeros_of_lengths(*lengths.values(), pitch, pitch, (outputs + 2) * pitch)
    scratch = layout.Scratch(
        *(part.view(kind) for part, kind in zip(parts, kinds(layout.Scratch), strict=True))
    )
    return layout.Sample(LIKELIHOODS.index(likelihood), outputs, pitch, counts, deaths, mean), scratch


@dataclass(frozen=True)
class StagedProblem:
    """The parts of a penalised fit that are the same at every stage."""

    likelihood: str
    """The name of a compiled likelihood, from ``LIKELIHOODS``."""
    penalty: Floats
    response: Floats | None = None
    """The pilot's response (outputs, rows) if each sample's Xᵀy is to be taken from it, or else None."""
    offset: Floats | None = None
    """The offset (outputs, rows) that is added to η on the pilot's rows, or None."""
    follow_up: tuple[Floats, Floats] | None = None
    """The time and event indicator of each sample's rows for the partial likelihood, or else None."""
    least_penalty: float = 0.0
    """A lower bound on the eigenvalues of the penalty matrix."""
    eta_limit: float = np.inf
    """The largest η that a start may give any row."""
    fallback_start: Floats | None = None
    """The start that replaces one that puts some η past ``eta_limit``. None means the first fit's start."""
    is_rounded: bool = False
    """Whether the design was rounded to single precision before its Xᵀy was taken."""

    def _model(self, stages: Sequence[Samples], outputs: int, tolerance: float, gap: float) -> layout.Model:
        """Describe the model to the kernel, choosing its precision and whether it updates its Hessian.

        Single precision serves only classes, at a loose tolerance and a firm penalty, and only if Xᵀy comes
        from the rounded rows. The Hessian is updated (``mends``) unless it is Cox's or its weights would take
        too much memory.
        """
        basis, penalty = stages[0].basis, self.penalty
        size = outputs * basis.columns
        # ``entries[0]`` is a stage's row indices: (fits, entries).
        most_rows = min(sum(stage.entries[0].shape[1] for stage in stages), basis.rows)
        if penalty.shape != (size, size):
            raise ValueError(f"A penalty of the shape {penalty.shape} does not fit {size} coefficients.")
        in_single_precision = (
            self.likelihood in ("logistic", "softmax")
            and (self.response is not None or self.is_rounded)
            and tolerance >= _SINGLE_PRECISION_TOLERANCE
            and self.least_penalty >= _SINGLE_PRECISION_PENALTY
        )
        return layout.Model(
            x=basis.padded,
            rough=in_single_precision,
            rough_x=basis.single.padded if in_single_precision else NO_SINGLES,
            columns=basis.columns,
            width=padded(basis.columns),
            size=size,
            span=padded(size),
            penalty=with_padding(penalty.astype(float), square=True),
            least_penalty=self.least_penalty,
            gap=gap,
            # Only Cox's model has a ``follow_up``.
            mends=self.follow_up is None and outputs * (outputs + 1) // 2 * most_rows <= _MOST_CURVATURES,
        )

    def minima(
        self,
        stages: Sequence[Samples],
        moments: Floats,
        start: Floats,
        tolerances: Sequence[float],
        gap: float,
        checkpoint: Callable[[], None],
    ) -> Minima:
        """Fit every sample after each of ``stages``, and return the results by stage and then by sample.

        ``stages`` are the rows gained, and ``start`` is (fits, outputs, columns). ``moments`` is Xᵀy of all
        the rows so far, broadcast to (stages, fits, outputs, columns); with a ``response``, it is added to
        the Xᵀy of that. ``tolerances`` has one value for each stage. Those, ``gap`` and ``checkpoint`` are as
        in ``newton.minimise``. The partial likelihood allows only one stage.
        """
        fits, outputs, columns = start.shape
        growth, model = growth_of(stages, fits), self._model(stages, outputs, min(tolerances), gap)
        if (
            columns != growth.columns
            or (self.likelihood == "partial") != (self.follow_up is not None)
            or (self.follow_up and len(stages) > 1)
        ):
            raise ValueError("The start, the samples and the follow-up do not belong together.")
        shape, entries = (len(stages), *start.shape), growth.batches[0].entries
        if self.response is not None and not model.rough:
            moments = moments + compiled.moments(stages, self.response)
        (time, time_stride), (events, events_stride) = (
            (NO_NUMBERS, 0) if part is None else strided(part, fits, entries)
            for part in self.follow_up or (None, None)
        )
        response, response_lines = _optional_rows(
            self.response if model.rough else None, outputs, growth.rows
        )
        offset, offset_lines = _optional_rows(self.offset, outputs, growth.rows)
        sample, scratch = _working_space(self.likelihood, outputs, model, growth)
        call = layout.Minima(
            out=np.empty(shape),
            converged=np.zeros(shape[:2], np.int64),
            values=np.empty(shape[:2]),
            growth=growth,
            starts=_broadcast(start, start.shape),
            moments=_broadcast(moments, shape),
            response=response,
            response_lines=response_lines,
            tolerances=_broadcast(np.array(tolerances), shape[:1]),
            offset=offset,
            offset_lines=offset_lines,
            wild=self.eta_limit,
            home=_broadcast(
                start[:1] if self.fallback_start is None else self.fallback_start, (1, outputs, columns)
            ),
            time=time,
            time_stride=time_stride,
            events=events,
            events_stride=events_stride,
            model=model,
            sample=sample,
            scratch=scratch,
        )
        run(call, checkpoint)
        return Minima(call.out, call.converged > 0, call.values)


def _broadcast(values: Floats, shape: tuple[int, ...]) -> Floats:
    return np.ascontiguousarray(values if values.shape == shape else np.broadcast_to(values, shape), float)


def _optional_rows(values: Floats | None, outputs: int, rows: int) -> tuple[Floats, int]:
    """Return ``values`` as (outputs, rows) with the number of outputs, or for None an empty array and 0."""
    return (NO_NUMBERS, 0) if values is None else (_broadcast(values, (outputs, rows)), outputs)
