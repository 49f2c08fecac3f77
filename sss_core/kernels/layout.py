"""What the compiled code and its callers agree on: a record for each kind of call, and how it is padded.

An array arrives as a bare address, so the caller answers for its length. A matrix is stored row by row,
with zeros past its last column up to a multiple of ``LANES``.
"""

from typing import Annotated, Any, NamedTuple

Reals = Annotated[Any, "float64"]
Singles = Annotated[Any, "float32"]
Places = Annotated[Any, "int64"]

LANES = 8
"""Numbers in one vector."""

PANEL = 4 * LANES
"""Rows in one panel: a stretch of a sample that is stored column by column."""

LIKELIHOODS = ("normal", "logistic", "softmax", "poisson", "partial")
NORMAL, LOGISTIC, SOFTMAX, POISSON, PARTIAL = range(len(LIKELIHOODS))

MEMORY = 12
"""The most steps that one factor of the Hessian serves."""

CENTRES = 64
"""How many risk sets' means are held at a time."""

DRAWS_AT_ONCE = 256


def padded(count: int) -> int:
    return (count + LANES - 1) // LANES * LANES


class Sample(NamedTuple):
    """Rows as a likelihood sees them. η and ``mean`` have a line of ``pitch`` numbers for each output."""

    likelihood: int
    outputs: int
    pitch: int
    counts: Reals
    """Zero in the padding."""
    deaths: Reals
    """For the partial likelihood: at the last row of each time, the events at that time."""
    mean: Reals
    """With two more lines, for the first class's chance, or for each row's risk and its risk set's."""


class Cumulants(NamedTuple):
    """Σ count·cumulant(η) over one sample, for each of many fits."""

    out: Reals
    fits: int
    sample: Sample
    eta: Reals


class RoughCumulants(NamedTuple):
    """The same from the coefficients, in single precision, a stretch of ``sample.pitch`` rows at a time."""

    out: Reals
    fits: int
    sample: Sample
    eta: Reals
    rows: int
    columns: int
    panels: Singles
    coefficients: Singles
    offset: Reals
    has_offset: int


class Batch(NamedTuple):
    """The rows that many samples gain in one stage.

    Each array has ``entries`` numbers a sample, at its stride. A stride of 0 shares one line among all.
    """

    entries: int
    listed: Places
    """Each entry's row of the pilot."""
    listed_stride: int
    counts: Reals
    counts_stride: int


class Growth(NamedTuple):
    """Samples of the matrix ``x`` that grow in stages. Results are by stage, and then by sample."""

    x: Reals
    rows: int
    columns: int
    width: int
    """``columns``, padded."""
    fits: int
    stages: int
    batches: Annotated[Any, Batch]


class Lists(NamedTuple):
    """Room for one number for each row of a sample."""

    rows: Places
    kept: Places
    counts: Reals
    weights: Reals


class Moments(NamedTuple):
    """Σ count·response·row so far: (stages, fits, outputs, width)."""

    out: Reals
    growth: Growth
    response: Reals
    """(outputs, the pilot's rows)."""
    outputs: int
    lists: Lists


class Squares(NamedTuple):
    """Add Σ count·rowᵀ·row to each sample's padded matrix in ``sums``."""

    sums: Reals
    growth: Growth
    lists: Lists


class Regressions(NamedTuple):
    """After each stage, the regression of the last column on the others: (stages, fits, width)."""

    out: Reals
    squares: Squares
    factored: Reals
    scales: Reals


class Model(NamedTuple):
    x: Reals
    rough: int
    """Whether the rows are taken in single precision. Xᵀy must then come from those, and not be given."""
    rough_x: Singles
    columns: int
    width: int
    size: int
    """Of the coefficients: each output's, one after the other."""
    span: int
    """``size``, padded."""
    penalty: Reals
    least_penalty: float
    """Its least eigenvalue, or less."""
    gap: float
    mends: int
    """Whether a Hessian is brought up to date, and not made anew."""


class Scratch(NamedTuple):
    """The working space of one sample, which lasts from stage to stage."""

    slots: Places
    """For each of the pilot's rows, one more than its place in the sample, or 0."""
    origins: Places
    rows: Places
    """Which of the pilot's rows each of the sample's is, and where that starts in ``x``."""
    kept: Places
    gaining: Places
    panels: Singles
    rough_weights: Singles
    rough_vector: Singles
    rough_sums: Singles
    offsets: Reals
    weights: Reals
    eta: Reals
    move: Reals
    responses: Reals
    outcomes: Reals
    """For a rough model, each count times its response."""
    residuals: Reals
    """Each count times its mean, less that, as it stands in ``gradient``."""
    square: Reals
    centres: Reals
    curvatures: Reals
    """Each row's as it stands in ``hessian``, in a line for each pair of classes."""
    hessian: Reals
    factored: Reals
    scales: Reals
    current: Reals
    gradient: Reals
    step: Reals
    pull: Reals
    """The penalty's gradient, less Xᵀy."""
    stiffness: Reals
    """The penalty times the step."""
    shares: Reals
    history: Reals
    """Past steps, each followed by the change that it made in the gradient."""
    peak: Reals
    """The largest sum of cumulants since the Hessian was made anew; infinite if there is none."""
    cursor: Places
    """The sample, its stage, the rows that it holds, and the steps taken."""


class Minima(NamedTuple):
    """The penalised fit of each sample at each stage, each started from the last."""

    out: Reals
    converged: Places
    values: Reals
    """Each objective at its minimum, without the penalty."""
    growth: Growth
    starts: Reals
    moments: Reals
    response: Reals
    """For a rough model: (outputs, the pilot's rows). Its Xᵀy is added to ``moments``."""
    response_lines: int
    tolerances: Reals
    """For each stage."""
    offset: Reals
    """(outputs, the pilot's rows)."""
    offset_lines: int
    """0 if there is none."""
    wild: float
    """A start that takes some η past this gives way to ``home``."""
    home: Reals
    time: Reals
    """For the partial likelihood, which has one stage: each entry's, at its stride."""
    time_stride: int
    events: Reals
    events_stride: int
    model: Model
    sample: Sample
    scratch: Scratch


class Tallies(NamedTuple):
    """Count the rows that uniform numbers pick."""

    counts: Reals
    """(samples, rows)."""
    samples: int
    rows: int
    uniforms: Reals
    """(draws, samples)."""
    draws: int


class Classes(NamedTuple):
    """Draw rows, and a class for each, and count them."""

    tallies: Reals
    """(samples, outputs + 1, rows), with the first class last."""
    samples: int
    outputs: int
    rows: int
    bounds: Places
    """(outputs, rows): the later classes' chances, summed up, times 2³²."""
    draws: int
    seed: int
    places: Places
    """Room for ``DRAWS_AT_ONCE``."""


class Concordances(NamedTuple):
    """For each fit: the comparable pairs that its risks put in the right order, and all of them."""

    agreeing: Reals
    pairs: Reals
    fits: int
    rows: int
    keys: Places
    """In rising order: a risk, and in the lowest ``digits`` its row."""
    digits: int
    stages: Places
    last_stage: int
    counts: Reals
    counts_stride: int
    tree: Reals
