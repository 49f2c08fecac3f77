"""The sizes beyond which a request is refused, and the caps that keep a fit's numbers finite.

Sizes are checked before the memory is allocated. They were set by judgement, to bound the memory and the time
that one request can take. GLM stands for the generalised linear model, and an estimator is a scikit-learn
model.
"""

FILE_BYTES = 200 * 2**20
"""The largest upload or stream. A file named by its path may be as large as ``UNPACKED_BYTES``."""

UNPACKED_BYTES = 2**30
"""The most bytes that a table's file may hold once it is decompressed."""
COLUMNS = 5_000
"""The most columns in a table."""
CELLS = 200_000_000
"""The most cells, rows × columns, in a table or in an estimator's design matrix."""
PARAMETERS = 500
"""The most parameters in a GLM."""
CLASSES = 50
"""The most classes in the target of a GLM."""

ESTIMATOR_COLUMNS = 20_000
"""The most columns in an estimator's design matrix, once categories have become indicators."""
ESTIMATOR_CLASSES = 1_000
"""The most classes in the target of an estimator."""
CLUSTERED_ROWS = 1_000_000
"""The most rows kept when a large table cannot be sampled down further without losing too many clusters."""

RESAMPLES = 100_000
"""The most samples that may be drawn at each size."""
FITS = 5_000_000
"""The most fits in one run, counted as resamples × sizes."""

KEPT_COEFFICIENTS = 60_000_000
"""The most coefficients, resamples × sizes × parameters, that the method ``bootstrap`` may keep."""

SIZES = 1_000
"""The most candidate sample sizes that a user may list."""
SIZE = 100_000_000
"""The largest candidate sample size, in rows."""

LARGEST_EXPONENT = 80.0
"""The cap on the linear predictor η in exp(η).

With it, a wild fit to a tiny sample has a huge loss and not an infinite one. exp(80) is finite even in single
precision.
"""

WIDEST_LOG_RATIO = 600.0
"""The furthest that a log relative risk in Cox's model may lie below the largest.

With it, a wild fit has a huge loss and not a NaN. exp(−600) is still above zero in double precision.
"""
