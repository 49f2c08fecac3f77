"""What the compiled kernels and their callers agree on: a record for each kind of call, and its padding.

An array arrives as a bare address, so the caller answers for its length. A matrix is stored row by row, with
zeros past its last column up to a multiple of ``LANES``. A line is one row of such an array, and a stride is
the distance from one sample's line to the next's.

Samples are drawn from the pilot, which is the data in hand, and ``fits`` is their number. They gain rows in
stages. η is the linear predictor, of which there are ``outputs``: one, or one for each class but the first. b
is the likelihood's cumulant function. "Rough" in a name means single precision. A row's count is how many
times a sample holds it. A field named ``out`` takes the result.
"""

from typing import Annotated, Any, NamedTuple

Reals = Annotated[Any, "float64"]
"""An array of double-precision numbers."""
Singles = Annotated[Any, "float32"]
"""An array of single-precision numbers."""
Places = Annotated[Any, "int64"]
"""An array of integers, which are mostly indices."""

LANES = 8
"""The count of numbers in one vector. The kernels' loops are written out for eight."""

PANEL = 4 * LANES
"""The rows in one panel, which is a run of a sample's rows that is stored column by column."""

LIKELIHOODS = ("normal", "logistic", "softmax", "poisson", "partial")
"""The names of the compiled likelihoods. A record gives one by its index; "partial" is Cox's."""
NORMAL, LOGISTIC, SOFTMAX, POISSON, PARTIAL = range(len(LIKELIHOODS))

MEMORY = 12
"""The most steps that BFGS stores before the Hessian is factored again. It was set by judgement."""

CENTRES = 64
"""How many risk sets' mean rows Cox's Hessian stores before it subtracts their squares, for speed."""

DRAWS_AT_ONCE = 256
"""How many random rows are drawn before they are counted. It affects only speed."""


def padded(count: int) -> int:
    """Round ``count`` up to a multiple of ``LANES``."""
    return (count + LANES - 1) // LANES * LANES


class Sample(NamedTuple):
    """One sample's rows as a likelihood sees them."""

    likelihood: int
    """An index into ``LIKELIHOODS``."""
    outputs: int
    pitch: int
    """The length of the line that each output has in η and in ``mean``."""
    counts: Reals
    """How many times the sample holds each row, which is zero in the padding."""
    deaths: Reals
    """For the partial likelihood, the number of events at each time, stored at that time's last row."""
    mean: Reals
    """Each row's expected response, in a line for each output, followed by two more lines.

    For classes, the first of those holds the first class's probability. For the partial likelihood, they hold
    each row's relative risk and the running total of the risks.
    """


class Cumulants(NamedTuple):
    """A call for Σ count·b(η) over one sample, for each fit's ``eta`` (fits, outputs, pitch)."""

    out: Reals
    fits: int
    sample: Sample
    eta: Reals


class RoughCumulants(NamedTuple):
    """A call for Σ count·b(η) from each fit's coefficients, in single precision.

    The rows are taken ``sample.pitch`` at a time, and ``eta`` is working space for that many.
    """

    out: Reals
    fits: int
    sample: Sample
    eta: Reals
    rows: int
    columns: int
    panels: Singles
    """The design matrix, in panels of ``PANEL`` rows."""
    coefficients: Singles
    offset: Reals
    has_offset: int


class Batch(NamedTuple):
    """The rows that many samples gain in one stage. An entry is a row with its count.

    Each array has ``entries`` numbers for each sample, a stride apart. A stride of 0 shares one line among
    all.
    """

    entries: int
    listed: Places
    """The index of each entry's row in the pilot."""
    listed_stride: int
    counts: Reals
    counts_stride: int


class Growth(NamedTuple):
    """Samples of the matrix ``x`` that grow in stages. Results are by stage, and then by sample."""

    x: Reals
    rows: int
    columns: int
    width: int
    """The number of columns after padding."""
    fits: int
    stages: int
    batches: Annotated[Any, Batch]
    """The rows that are gained, with one ``Batch`` for each stage."""


class Lists(NamedTuple):
    """Working space: four arrays, each with room for one number for each row of a sample."""

    rows: Places
    kept: Places
    """The starts in ``x`` of the rows whose response is not zero, which ``weights`` multiplies."""
    counts: Reals
    weights: Reals


class Moments(NamedTuple):
    """A call for Xᵀy = Σ count·response·row up to each stage: (stages, fits, outputs, width)."""

    out: Reals
    growth: Growth
    response: Reals
    """The pilot's response: (outputs, rows)."""
    outputs: int
    lists: Lists


class Squares(NamedTuple):
    """A call to add XᵀX = Σ count·rowᵀ·row to each sample's matrix in ``sums`` (fits, width, width)."""

    sums: Reals
    growth: Growth
    lists: Lists


class Regressions(NamedTuple):
    """A call for the regression of the last column on the others after each stage: (stages, fits, width).

    ``factored`` and ``scales`` are working space for the Cholesky factorisation.
    """

    out: Reals
    squares: Squares
    factored: Reals
    scales: Reals


class Model(NamedTuple):
    """The design matrix, the penalty and the solver's settings, which all the fits of a call share."""

    x: Reals
    rough: int
    """Whether the rows are read in single precision, from ``rough_x``.

    Xᵀy must then come from those rounded rows, and not from ``x``.
    """
    rough_x: Singles
    columns: int
    width: int
    """The number of columns after padding."""
    size: int
    """The number of coefficients. They are stored one output after another."""
    span: int
    """The number of coefficients after padding."""
    penalty: Reals
    """The matrix P (span, span) of the penalty wᵀPw/2 on the coefficients w."""
    least_penalty: float
    """A lower bound on the eigenvalues of P."""
    gap: float
    """A fit may stop once a step would lower the objective by less than this."""
    mends: int
    """Whether the Hessian is updated for the rows whose weights have changed, and not rebuilt."""


class Scratch(NamedTuple):
    """The working space of one sample, which lasts from stage to stage.

    The sample stores each distinct row once, and a row's place is its position in that store.
    """

    slots: Places
    """For each of the pilot's rows, one more than its place in the sample, or 0."""
    origins: Places
    """The index in the pilot of each of the sample's rows."""
    rows: Places
    """Where each of the sample's rows starts in ``x``."""
    kept: Places
    """A temporary list of indices."""
    gaining: Places
    """The place in the sample of each entry that the stage adds."""
    panels: Singles
    """The sample's rows in single precision. The next three fields are working space for their products."""
    rough_weights: Singles
    rough_vector: Singles
    rough_sums: Singles
    offsets: Reals
    weights: Reals
    """The rows' weights in the Hessian, or the changes in those, while it is updated."""
    eta: Reals
    move: Reals
    """The change in each row's η that a full step would make."""
    responses: Reals
    outcomes: Reals
    """For a rough model, each row's count times its response; otherwise zero."""
    residuals: Reals
    """Each row's count times its mean, less its entry in ``outcomes``, as last added to ``gradient``."""
    square: Reals
    """One block (width, width) of the Hessian, while it is summed."""
    centres: Reals
    """For the partial likelihood, the mean rows of ``CENTRES`` risk sets, and then a running sum."""
    curvatures: Reals
    """Each row's weight as it stands in ``hessian``, in a line for each pair of classes."""
    hessian: Reals
    factored: Reals
    """The factorisation of the Hessian, whose diagonal part is in ``scales``."""
    scales: Reals
    current: Reals
    """The current coefficients w."""
    gradient: Reals
    step: Reals
    pull: Reals
    """Pw − Xᵀy: the part of the gradient that needs no pass over the rows."""
    stiffness: Reals
    """The penalty matrix times the step."""
    shares: Reals
    """The multiplier of each past step in BFGS, and from ``MEMORY`` on the inverse of its curvature."""
    history: Reals
    """The past steps, each followed by the change that it made in the gradient."""
    peak: Reals
    """The largest absolute value of the rows' part of the objective since the Hessian was rebuilt.

    It is infinite if there is no Hessian to update.
    """
    cursor: Places
    """Where a paused call resumes: the sample's index, its stage, its number of rows, and the steps taken."""


class Minima(NamedTuple):
    """A call for the penalised fit of each sample at each stage, each started from the stage before."""

    out: Reals
    """The coefficients: (stages, fits, size)."""
    converged: Places
    """1 for each fit that converged, and otherwise 0: (stages, fits)."""
    values: Reals
    """The value of each objective at its minimum, without the penalty."""
    growth: Growth
    starts: Reals
    """The coefficients from which each sample's first stage starts: (fits, size)."""
    moments: Reals
    """Xᵀy of all the rows up to each stage: (stages, fits, size)."""
    response: Reals
    """For a rough model, the pilot's response (outputs, rows). Its Xᵀy is added to ``moments``."""
    response_lines: int
    """The number of lines in ``response``, or 0 if there is none."""
    tolerances: Reals
    """The tolerance of each stage. The error left in η is about its square."""
    offset: Reals
    """The offset that is added to η on the pilot's rows: (outputs, rows)."""
    offset_lines: int
    """The number of lines in ``offset``, or 0 if there is none."""
    wild: float
    """The limit on η at a stage's start. A start that exceeds it is replaced by the coefficients ``home``."""
    home: Reals
    time: Reals
    """Each entry's follow-up time, for the partial likelihood, which has only one stage."""
    time_stride: int
    events: Reals
    """Each entry's event indicator, for the partial likelihood."""
    events_stride: int
    model: Model
    sample: Sample
    scratch: Scratch


class Tallies(NamedTuple):
    """A call to count the rows that uniform random numbers pick."""

    counts: Reals
    """The counts that are added to: (samples, rows)."""
    samples: int
    rows: int
    uniforms: Reals
    """Numbers from 0 up to 1: (draws, samples)."""
    draws: int


class Classes(NamedTuple):
    """A call to draw rows with replacement, to draw a class for each, and to count the pairs."""

    tallies: Reals
    """The counts that are added to: (samples, outputs + 1, rows), with the first class last."""
    samples: int
    outputs: int
    rows: int
    bounds: Places
    """The cumulative probabilities of the classes after the first, times 2³²: (outputs, rows)."""
    draws: int
    seed: int
    places: Places
    """Working space for ``DRAWS_AT_ONCE`` indices."""


class Concordances(NamedTuple):
    """A call to count each fit's concordant pairs of rows (``agreeing``) and comparable ones (``pairs``)."""

    agreeing: Reals
    pairs: Reals
    fits: int
    rows: int
    keys: Places
    """Sorted integers (fits, rows): a risk in the high bits, and its row in the lowest ``digits`` bits."""
    digits: int
    stages: Places
    """Each row's rank in time (not a stage of growth), from 0 to ``last_stage``, and odd for an event."""
    last_stage: int
    counts: Reals
    counts_stride: int
    tree: Reals
    """Working space for a Fenwick tree of ``last_stage`` + 2 numbers."""
