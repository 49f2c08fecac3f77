"""The choices that several pages share, or that a fix sets, each under those that give it its meaning."""

from pages.ui.state.address import Choice
from sss_core.design.roles import ROLES
from sss_core.sources import synthetic

SOURCE = Choice("source")
EXAMPLE, UCI, GENERATOR, ASSUMED = (
    Choice(name, (SOURCE,)) for name in ("example", "uci", "generator", "assumed")
)
FILE = Choice("file", (SOURCE,))
"""The start of an upload's digest, by which it is known when it is given again."""
MARK_LENGTH = 12
RECIPE = {name: Choice(f"generator.{name}", (SOURCE,)) for name in synthetic.OPTIONS}
OUTCOME = Choice("outcome", (ASSUMED,))
PILOT = (EXAMPLE, UCI, FILE, GENERATOR)
DATA = (*PILOT, *RECIPE.values(), OUTCOME)

LAYOUT = {name: Choice(name, DATA) for name in ("sheet", "encoding", "separator", "decimal", "header")}
CELLS = {name: Choice(name, DATA) for name in ("na_values", "skip_rows", "keep_all")}
TYPES = Choice("type", tuple(LAYOUT.values()))
TABLE = (LAYOUT["sheet"],)

TARGET = Choice("target", TABLE)
FEATURES, EVENT, FAMILY, DISMISS = (
    Choice(name, (TARGET,)) for name in ("features", "event", "family", "dismiss")
)
ROLE = {name: Choice(name, (TARGET,) if role.family else TABLE) for name, role in ROLES.items()}
"""Clusters and weights belong to the rows, and outlast a change of target."""
TERM = {name: Choice(name, TABLE) for name in ("interactions", "splines", "logarithms", "reference")}
MODELLED = (FAMILY, ROLE["time"], ROLE["exposure"], ROLE["trials"])
"""What a number in the target's units stands under."""

PREPARATION = (Choice("missing"), Choice("pool_rare"))
"""A link may give these before its file. Another file starts without them."""

MODEL, METHODS = Choice("model"), Choice("methods")
METRIC = Choice("metric", (TARGET,))


def use(method: str) -> Choice:
    """Whether the Compare page runs it."""
    return Choice(f"use.{method}")


def goal(metric: str, *, logged: bool) -> Choice:
    return Choice(f"goal.{'log-' if logged else ''}{metric}", MODELLED)
