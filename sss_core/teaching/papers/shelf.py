"""The source of the papers' data sets, and the form in which a reproduced table or figure is returned.

A data set comes from a local folder if one is named and holds it, and otherwise from the UCI Machine Learning
Repository or the examples. The GLM paper is Grabovoy, Gadaev, Motrenko and Strijov (2022).
"""

from dataclasses import dataclass, field, replace
from pathlib import Path

import pandas as pd

from sss_core.errors import FileError, SufficientError, UCIError
from sss_core.output.charts.spec import Chart
from sss_core.reading.reader import read_table
from sss_core.reading.table import Table
from sss_core.sources.examples import load_example
from sss_core.sources.uci import PAPER_SETS, is_cached, load_uci, uci_table

_CALENDAR = {
    "month": ["jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"],
    "day": ["mon", "tue", "wed", "thu", "fri", "sat", "sun"],
}
"""The order of the levels in the two text columns of the Forest Fires data."""


@dataclass(frozen=True, eq=False)
class Reproduction:
    """A table or figure of a paper as computed here: a table of numbers, and any charts."""

    table: pd.DataFrame
    charts: tuple[Chart, ...] = ()
    missing: tuple[str, ...] = ()
    """The sentences that say which data sets could not be had, and why."""


@dataclass
class PaperData:
    """A loader of the papers' data sets, which remembers when UCI cannot be reached."""

    folder: Path | None = None
    """A folder that holds ``uci/ID/data.csv`` with its ``variables.csv``, and ``glm-paper/NAME.csv``."""
    _outage: UCIError | None = field(default=None, init=False)

    def uci(self, number: int) -> Table:
        """Return the UCI data set with the id ``number``, from the folder if it is there.

        Once UCI has failed to answer, the same error is raised at once for any data set that is not cached.
        """
        directory = self.folder / "uci" / str(number) if self.folder else None
        if directory and (directory / "data.csv").is_file():
            try:
                variables = pd.read_csv(directory / "variables.csv")[["name", "role", "type"]].to_dict(
                    "records"
                )
                metadata = {"uci_id": number, "name": PAPER_SETS[number], "variables": variables}
                return uci_table((directory / "data.csv").read_text("utf-8"), metadata, None, [])
            except (OSError, ValueError, KeyError) as error:
                raise FileError(
                    f"uci/{number} needs a data.csv, and a variables.csv of name, role and type."
                ) from error
        if self._outage and not is_cached(number):  # Waiting for UCI once is enough.
            raise self._outage
        try:
            return load_uci(number)
        except UCIError as error:
            # These two causes concern one data set, and are no outage.
            self._outage = error if error.cause not in ("unknown", "not-importable") else None
            raise

    def glm(self, name: str) -> Table:
        """Return one of the GLM paper's data sets, or raise ``FileError`` if it has no source here.

        A file in the folder is read as it stands. Otherwise diabetes is an example, and servo and forestfires
        come from UCI, with each text column coded as one number, as the paper's authors coded it.
        """
        if self.folder and (file := self.folder / "glm-paper" / f"{name}.csv").is_file():
            return replace(read_table(file), targets=("answer",))
        if name == "diabetes":
            return load_example(name)
        if name not in ("servo", "forestfires"):
            raise FileError(
                f"It has no public source here. Name a data folder that holds glm-paper/{name}.csv."
            )
        table = self.uci(87 if name == "servo" else 162)  # The two data sets' UCI ids.
        levels = {
            column: _CALENDAR.get(column, list(table.frame[column].cat.categories))
            for column in table.frame.select_dtypes("category")
        }
        coded = {column: table.frame[column].astype(str).map(order.index) for column, order in levels.items()}
        return replace(table, frame=table.frame.assign(**coded))


def missing_data_notes(errors: dict[str, SufficientError]) -> tuple[str, ...]:
    """Return one line for each distinct error, naming the data sets that it kept from loading."""
    reasons = dict.fromkeys(map(str, errors.values()))
    return tuple(
        f"Not available: {', '.join(name for name, error in errors.items() if str(error) == reason)}. "
        f"{reason}"
        for reason in reasons
    )
