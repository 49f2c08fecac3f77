"""What ordinary real tables get when only their target is named.

The tables are in the folder ``tables`` beside ``SSS_DATA_DIR``. ``ordinary/index.csv`` gives each one's
source in Rdatasets, its target, and a model-labelled kind, which says whether its rows are independent.
"""

import argparse
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import pandas as pd

import sss_core as sss
from benchmarks.common import data_folder, finish, print_table
from benchmarks.verdicts import open_questions

_POPULAR = {"titanic": "Survived", "house": "SalePrice", "telco": "Churn", "insurance": "charges"}
_CLUSTERS = {"clustered-rows", "hidden-clusters"}
_DEPENDENCE = {*_CLUSTERS, "serial-rows"}
_CAUSES = {
    "clustered": _DEPENDENCE,
    "series": _DEPENDENCE,
    "leak": {"leak"},
    "survival": {"time-to-event"},
}
"""The questions that name what is wrong with a table of each kind."""
_MOST_ASKED, _MOST_UNWARNED, _MOST_FOOLED = 3, 2, 0.02
_SORTED_BY = 8
"""Each independent table is also sorted by its target, and by each of its first so many columns."""


class Ordinary(NamedTuple):
    name: str
    file: Path
    target: str
    kind: str


def ordinary_tables(folder: Path) -> Iterator[Ordinary]:
    for name, target in _POPULAR.items():
        yield Ordinary(name, folder / "popular" / f"{name}.csv.gz", target, "independent")
    for name, target, kind in pd.read_csv(folder / "ordinary/index.csv")[["file", "target", "kind"]].values:
        yield Ordinary(name, folder / "ordinary" / f"{name}.csv.gz", target, kind)


def sorted_copies(table: Ordinary) -> Iterator[tuple[str, bool]]:
    """The table shuffled and then sorted by a column, and whether that raises a question about dependence."""
    frame = sss.read_table(table.file).frame.sample(frac=1, random_state=0)
    for column in dict.fromkeys([table.target, *frame.columns[:_SORTED_BY]]):
        notes = open_questions(frame.sort_values(column, kind="stable").reset_index(drop=True), table.target)
        yield f"{table.name} by {column}", any(note.code in _DEPENDENCE for note in notes)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", help="Tables or kinds. All by default.")
    names = set(parser.parse_args().names)
    found: dict[str, list[str]] = {"refused": [], "asked": [], "clusters": [], "unwarned": []}
    independent = others = 0
    copies: dict[str, bool] = {}
    for table in ordinary_tables(data_folder().parent / "tables"):
        if names and not names & {table.name, table.kind}:
            continue
        try:
            study = sss.analyze(table.file, target=table.target)
        except sss.SufficientError as error:
            print(f"{table.name} ({table.kind}): {error}\n", flush=True)
            found["refused"].append(table.name)
            continue
        verdict, warned = study.verdict, [note.code for note in study.notes if note.level == "warning"]
        print(f"{table.name} ({table.kind}): {verdict.status}, {warned}\n{verdict.text}\n", flush=True)
        asked = {note.code for note in verdict.questions}
        if table.kind == "independent":
            independent += 1
            copies |= dict(sorted_copies(table))
            found["asked"] += [table.name] if asked & _DEPENDENCE else []
            found["clusters"] += [table.name] if asked & _CLUSTERS else []
        else:
            others += 1
            if verdict.status == "enough" and not _CAUSES[table.kind] & set(warned):
                found["unwarned"].append(table.name)
    found["sorted"] = [name for name, is_asked in copies.items() if is_asked]
    checks = {
        "refused": (f"No answer, of {independent + others}", 0),
        "asked": (f"A question about dependence, of {independent} independent", _MOST_ASKED),
        "clusters": ("Of those, about clusters", 0),
        "sorted": (
            f"A question about dependence, of {len(copies)} sorted copies",
            _MOST_FOOLED * len(copies),
        ),
        "unwarned": (f"`enough` with no warning of the cause, of {others} others", _MOST_UNWARNED),
    }
    print_table(
        ["Check", "Tables", "Which"],
        [[label, len(found[key]), ", ".join(found[key])] for key, (label, _) in checks.items()],
    )
    finish([label for key, (label, most) in checks.items() if len(found[key]) > most])


if __name__ == "__main__":
    main()
