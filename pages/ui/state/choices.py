"""The choices that several pages share, or that are set to mend a warning.

A ``Choice`` is given its name in the address, and the choices that it depends on. It keeps a separate value
for each combination of theirs, so that a target chosen for one table is not applied to another.
"""

from pages.ui.state.address import Choice
from sss_core.design.roles import ROLES
from sss_core.sources import synthetic

SOURCE = Choice("source")
EXAMPLE, UCI, GENERATOR, ASSUMED = (
    Choice(name, (SOURCE,)) for name in ("example", "uci", "generator", "assumed")
)
FILE = Choice("file", (SOURCE,))
"""The start of an upload's SHA-256 digest, by which the file is recognised when it is given again."""
MARK_LENGTH = 12
"""The number of hexadecimal digits of a digest that a link carries. It was set by judgement."""
RECIPE = {name: Choice(f"generator.{name}", (SOURCE,)) for name in synthetic.OPTIONS}
"""The options of the generator of synthetic data."""
OUTCOME = Choice("outcome", (ASSUMED,))
PILOT = (EXAMPLE, UCI, FILE, GENERATOR)
"""The choices that say which data set is the pilot, the data in hand."""
DATA = (*PILOT, *RECIPE.values(), OUTCOME)
"""The choices that identify the data, including how they are generated or assumed."""

LAYOUT = {name: Choice(name, DATA) for name in ("sheet", "encoding", "separator", "decimal", "header")}
"""The choices that say how a file is split into columns and rows."""
CELLS = {name: Choice(name, DATA) for name in ("na_values", "skip_rows", "keep_all")}
"""The choices that say which cells are missing and which rows are skipped."""
TYPES = Choice("type", tuple(LAYOUT.values()))
TABLE = (LAYOUT["sheet"],)
"""What a choice depends on if it belongs to one table: the sheet, and through it the data."""

TARGET = Choice("target", TABLE)
FEATURES, EVENT, FAMILY, DISMISS = (
    Choice(name, (TARGET,)) for name in ("features", "event", "family", "dismiss")
)
ROLE = {name: Choice(name, (TARGET,) if role.family else TABLE) for name, role in ROLES.items()}
"""The column that has each role: cluster, follow-up time, exposure, trials or weights.

A role that implies a family depends on the target. Clusters and weights belong to the rows, and so outlast a
change of target.
"""
TERM = {name: Choice(name, TABLE) for name in ("interactions", "splines", "logarithms", "reference")}
MODELLED = (FAMILY, ROLE["time"], ROLE["exposure"], ROLE["trials"])
"""The choices that fix the target's units, on which any number in those units depends."""

PREPARATION = (Choice("missing"), Choice("pool_rare"))
"""The handling of missing cells and rare levels. A link may set it before an upload; a new file resets it."""

MODEL, METHODS = Choice("model"), Choice("methods")
METRIC = Choice("metric", (TARGET,))


def use(method: str) -> Choice:
    """Return the choice of whether the Compare page runs this method."""
    return Choice(f"use.{method}")


def goal(metric: str, *, logged: bool) -> Choice:
    """Return the choice of the score to reach. ``logged`` says whether the target's logarithm is used."""
    return Choice(f"goal.{'log-' if logged else ''}{metric}", MODELLED)
