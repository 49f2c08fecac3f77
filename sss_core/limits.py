"""The sizes beyond which a request is refused before its memory is spent, and a fit's numbers are capped."""

FILE_BYTES = 200 * 2**20
"""Of an upload. A file named by its path may be as large as ``UNPACKED_BYTES``."""

UNPACKED_BYTES = 2**30
COLUMNS = 5_000
CELLS = 200_000_000
PARAMETERS = 500
CLASSES = 50
"""Both of the GLM."""

ESTIMATOR_COLUMNS = 20_000
ESTIMATOR_CLASSES = 1_000
CLUSTERED_ROWS = 1_000_000
"""In a working sample that cannot be smaller without losing too many clusters."""

RESAMPLES = 100_000
FITS = 5_000_000
"""Resamples × sizes."""

KEPT_COEFFICIENTS = 60_000_000
"""Resamples × sizes × parameters, for the one method that keeps every fit."""

SIZES = 1_000
SIZE = 100_000_000
"""The largest candidate size."""

LARGEST_EXPONENT = 80.0
"""exp(η) is capped here, so that a wild fit on a tiny sample gives a huge loss and not an infinite one."""

WIDEST_LOG_RATIO = 600.0
"""Relative risks are kept within this of the largest, so that a wild fit has a huge loss and not a NaN."""
