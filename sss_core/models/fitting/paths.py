"""The fits of samples that grow in stages. What is checked and sized here, the kernels take on trust."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from sss_core.arrays import Flags, Floats
from sss_core.kernels import layout
from sss_core.kernels.calls import carved, kinds, run, with_padding
from sss_core.kernels.layout import CENTRES, LANES, LIKELIHOODS, MEMORY, PANEL, padded
from sss_core.models.fitting import compiled
from sss_core.models.fitting.compiled import NO_NUMBERS, NO_SINGLES, growth_of, strided
from sss_core.models.fitting.samples import Samples

_MOST_CURVATURES = 4_000_000
_ROUGH_TOLERANCE = 0.004
_ROUGH_PENALTY = 1e-4
"""Single precision serves no tighter tolerance, and no weaker penalty, which its rounding would swamp."""


class Minima(NamedTuple):
    coefficients: Floats
    converged: Flags
    values: Floats
    """Each objective there, without its penalty."""


def _working_space(
    likelihood: str, outputs: int, model: layout.Model, growth: layout.Growth
) -> tuple[layout.Sample, layout.Scratch]:
    entries = [batch.entries for batch in growth.batches]
    held = sum(entries) if likelihood == "partial" else min(sum(entries), growth.rows)
    width, span, pairs = model.width, model.span, outputs * (outputs + 1) // 2 if model.mends else 1
    pitch, line = (max(held, span, CENTRES) // PANEL + 1) * PANEL + LANES, span + LANES
    lengths = dict.fromkeys(layout.Scratch._fields, line) | {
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
    *parts, counts, deaths, mean = carved(*lengths.values(), pitch, pitch, (outputs + 2) * pitch)
    scratch = layout.Scratch(
        *(part.view(kind) for part, kind in zip(parts, kinds(layout.Scratch), strict=True))
    )
    return layout.Sample(LIKELIHOODS.index(likelihood), outputs, pitch, counts, deaths, mean), scratch


@dataclass(frozen=True)
class StagedProblem:
    """What is the same at every stage."""

    likelihood: str
    penalty: Floats
    response: Floats | None = None
    """(outputs, the pilot's rows), if the samples' Xᵀy is to be taken from it."""
    offset: Floats | None = None
    """Added to η on the pilot's rows."""
    follow_up: tuple[Floats, Floats] | None = None
    """For the partial likelihood: each entry's time and event."""
    least_penalty: float = 0.0
    """The penalty's least eigenvalue, or less."""
    eta_limit: float = np.inf
    fallback_start: Floats | None = None
    """The start to take in place of one that puts some η past ``wild``."""
    is_rounded: bool = False
    """Whether the design was rounded to single precision before its Xᵀy was taken."""

    def _model(self, stages: Sequence[Samples], outputs: int, tolerance: float, gap: float) -> layout.Model:
        basis, penalty = stages[0].basis, self.penalty
        size = outputs * basis.columns
        held = min(sum(stage.entries[0].shape[1] for stage in stages), basis.rows)
        if penalty.shape != (size, size):
            raise ValueError(f"A penalty of the shape {penalty.shape} does not fit {size} coefficients.")
        rough = (
            self.likelihood in ("logistic", "softmax")
            and (self.response is not None or self.is_rounded)
            and tolerance >= _ROUGH_TOLERANCE
            and self.least_penalty >= _ROUGH_PENALTY
        )
        return layout.Model(
            x=basis.padded,
            rough=rough,
            rough_x=basis.single.padded if rough else NO_SINGLES,
            columns=basis.columns,
            width=padded(basis.columns),
            size=size,
            span=padded(size),
            penalty=with_padding(penalty.astype(float), square=True),
            least_penalty=self.least_penalty,
            gap=gap,
            mends=self.follow_up is None and outputs * (outputs + 1) // 2 * held <= _MOST_CURVATURES,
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
        """By stage, and then by sample. ``stages`` are the rows gained.

        ``moments`` is Xᵀy of all the rows so far; with a ``response``, it is added to that one's.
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
        response, response_lines = _lines(self.response if model.rough else None, outputs, growth.rows)
        offset, offset_lines = _lines(self.offset, outputs, growth.rows)
        sample, scratch = _working_space(self.likelihood, outputs, model, growth)
        call = layout.Minima(
            out=np.empty(shape),
            converged=np.zeros(shape[:2], np.int64),
            values=np.empty(shape[:2]),
            growth=growth,
            starts=_filled(start, start.shape),
            moments=_filled(moments, shape),
            response=response,
            response_lines=response_lines,
            tolerances=_filled(np.array(tolerances), shape[:1]),
            offset=offset,
            offset_lines=offset_lines,
            wild=self.eta_limit,
            home=_filled(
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


def _filled(values: Floats, shape: tuple[int, ...]) -> Floats:
    return np.ascontiguousarray(values if values.shape == shape else np.broadcast_to(values, shape), float)


def _lines(values: Floats | None, outputs: int, rows: int) -> tuple[Floats, int]:
    return (NO_NUMBERS, 0) if values is None else (_filled(values, (outputs, rows)), outputs)
