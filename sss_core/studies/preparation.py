"""From a table and settings to a checked design."""

from dataclasses import replace

from sss_core.design.matrix import Design, build_design
from sss_core.design.selection import select, take
from sss_core.errors import SettingError, listing
from sss_core.methods.hypothesis import tested_columns
from sss_core.models.estimators import check_estimator
from sss_core.models.losses import check_loss
from sss_core.notes import Note
from sss_core.reading.table import Table, find_column
from sss_core.resampling.draws import generator
from sss_core.studies.passes import kind_of_pass
from sss_core.studies.settings import Settings


def prepare(table: Table, settings: Settings) -> Design:
    """``table`` is clean. Raises for every setting that does not suit the data."""
    if settings.target is None and table.target is None:
        raise SettingError(
            f"The target is not set. Name the column to predict: {listing(table.frame.columns, 30)}."
        )
    target = find_column(settings.target or table.target, table.frame.columns)
    selection = select(
        table.frame,
        target,
        features=settings.features,
        drop=settings.drop,
        ignored=table.ignored,
        missing=settings.missing,
        pool_rare=settings.pool_rare,
    )
    rows = len(selection.target)
    if rows > settings.working_rows:
        message = (
            f"A random working sample of {settings.working_rows:,} of the {rows:,} rows stands in for the "
            "pilot, to save time. The pilot interval is that of the sample. Raise working_rows if rare "
            "rows matter."
        )
        # Not by the seed: the Monte Carlo interval must cover all that another seed would change.
        chosen = generator(0, "working").choice(rows, settings.working_rows, replace=False)
        selection = replace(
            take(selection, chosen), notes=(*selection.notes, Note("working-sample", message))
        )
    family = table.family if settings.family == "auto" and target == table.target else settings.family
    design = build_design(selection, family, for_glm=kind_of_pass(settings).needs_full_rank, rows=rows)
    check_loss(settings.loss, design.family)
    tested_columns(design, settings.option("test.features"))
    if not isinstance(settings.model, str):
        check_estimator(settings.model, design.family)
    return design
