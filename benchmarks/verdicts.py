"""Whether the verdict can be trusted: false and missed questions, pure noise, and what ``skill`` promises.

The checks' constants were chosen on ``--populations tuning``. The others are run only to publish.
"""

import argparse
import warnings
from collections import Counter
from typing import Any

import numpy as np
import pandas as pd
from scipy import special
from sklearn.linear_model import LogisticRegression
from threadpoolctl import threadpool_limits

import sss_core as sss
from benchmarks.common import data_folder, finish, print_table
from sss_core.arrays import Floats
from sss_core.errors import DataError
from sss_core.sources.lookup import as_table
from sss_core.studies.checks.questions import is_question
from sss_core.studies.inputs.settings import Settings
from sss_core.studies.run.analysis import data_notes
from sss_core.studies.run.preparation import complete_settings, prepare

_SAMPLES = 10
_NOISE_PILOTS = 200
_MOST_WRONG = 0.02
_FEATURES = 10
OWN_QUESTIONS = {
    "clustered/hsb82": ("mAch", {"cluster": "school"}),
    "clustered/wagepan": ("lwage", {"cluster": "nr"}),
    "clustered/toenail": ("outcome", {"cluster": "patientID"}),
    "clustered/ohio": ("resp", {"cluster": "id"}),
    "clustered/rwm5yr": ("docvis", {"cluster": "id"}),
    "clustered/contraception": ("use", {"cluster": "district"}),
    "clustered/sleepstudy": ("Reaction", {"cluster": "Subject"}),
    **{
        f"survival/{name}": (flag, {"target": flag, "time": time})
        for name, flag, time in [
            ("rotterdam", "death", "dtime"),
            ("gbsg", "status", "rfstime"),
            ("flchain", "death", "futime"),
            ("nwtco", "rel", "edrel"),
            ("support2", "death", "d.time"),
        ]
    },
}
"""Each table's target, and the one fix that it should be offered."""


def open_questions(frame: pd.DataFrame, target: str) -> list[sss.Note]:
    table = as_table(frame)
    settings = complete_settings(table, Settings.checked(target=target))
    notes = data_notes(prepare(table, settings), settings, table)
    return [note for note in notes if is_question(note) and note.code != "event"]


def false_questions(populations: str) -> list[str]:
    runs, wrong, found = 0, 0, Counter[tuple[str, str]]()
    for file in sorted(data_folder().glob(f"populations/{populations}/*.csv*")):
        frame = pd.read_csv(file)
        for rows, seed in [(rows, seed) for rows in (300, 2000) for seed in range(_SAMPLES)]:
            try:
                notes = open_questions(frame.sample(rows, random_state=seed), "y")
            except DataError:
                continue
            runs += 1
            if notes:
                wrong += 1
            found.update((file.name.partition(".")[0], f"{note.code}: {note.fix}") for note in notes)
    print(f"{wrong} of {runs} samples of independent rows raised a question ({wrong / runs:.1%}).")
    print_table(["Table", "Question", "Samples"], [[*key, times] for key, times in found.items()])
    return ["false questions"] if wrong > _MOST_WRONG * runs else []


def own_questions() -> list[str]:
    """As they are; and, beyond the target, with nothing in the names and the rows shuffled."""
    rows, misses = [], []
    for name, (target, fix) in OWN_QUESTIONS.items():
        frame = pd.read_csv(data_folder() / f"{name}.csv.gz")
        targets = [target, *([fix["time"]] if "time" in fix else [])]
        holds = all([note.fix for note in open_questions(frame, one)] == [fix] for one in targets)
        blank = {column: f"v{place}" for place, column in enumerate(frame)}
        hidden = open_questions(frame.rename(columns=blank).sample(frac=1, random_state=0), blank[target])
        rows.append(
            [
                name,
                holds,
                {role: blank[column] for role, column in fix.items()} in [note.fix for note in hidden],
            ]
        )
        if not holds:
            misses.append(name)
    print_table(["Table", "Its own question alone", "Found with no names or order"], rows)
    return misses


def noise_pilot(seed: int) -> tuple[pd.DataFrame, dict[str, Any]]:
    source = np.random.default_rng(seed)
    rows, features = int(source.choice([150, 400, 1000, 3000])), int(source.choice([1, 3, 10]))
    frame = pd.DataFrame(source.normal(size=(rows, features))).add_prefix("x")
    family = ("gaussian", "binomial", "multinomial", "poisson", "cox")[seed % 5]
    frame["y"] = {
        "gaussian": source.standard_t(5, rows),
        "multinomial": source.choice(["a", "b", "c"], rows),
        "poisson": source.negative_binomial(3, 0.6, rows),
    }.get(family, source.binomial(1, 0.3, rows))
    if family == "cox":
        return frame.assign(days=source.exponential(size=rows)), {"time": "days"}
    return frame, {"family": family}


def noise() -> list[str]:
    pilots = map(noise_pilot, range(_NOISE_PILOTS))
    found = Counter(
        sss.analyze(frame, target="y", resamples=100, **how).verdict.status for frame, how in pilots
    )
    print(f"Verdicts on {_NOISE_PILOTS} pilots of noise: {dict(found)}.")
    return ["noise"] if found["enough"] > _MOST_WRONG * _NOISE_PILOTS else []


def _draw(
    rows: int, strength: float, logistic: bool, source: np.random.Generator
) -> tuple[Floats, Floats, Floats]:
    x = source.normal(size=(rows, _FEATURES))
    eta = x.sum(axis=1) * strength / np.sqrt(_FEATURES)
    return x, source.binomial(1, special.expit(eta - 1)) if logistic else eta + source.normal(size=rows), eta


def share_keeping(size: int, strength: float, logistic: bool, samples: int = 2000) -> float:
    """The share of new samples whose plain fit keeps 90% of the gain, against the population's own law."""
    source, kept = np.random.default_rng(1), 0
    new, _, truth = _draw(40_000, strength, logistic, source)
    chance = special.expit(truth - 1)

    def loss(eta: Any) -> float:
        return np.mean(np.logaddexp(0, eta) - chance * eta if logistic else (eta - truth) ** 2)

    best, nothing = (
        (loss(truth - 1), loss(special.logit(chance.mean()))) if logistic else (loss(truth), loss(0))
    )
    for _ in range(samples):
        x, y, _ = _draw(size, strength, logistic, source)
        if logistic:
            eta = LogisticRegression(C=1e6, solver="newton-cholesky").fit(x, y).decision_function(new)
        else:
            *slopes, intercept = np.linalg.lstsq(np.column_stack([x, np.ones(size)]), y)[0]
            eta = new @ slopes + intercept
        if loss(eta) - best <= 0.1 * (nothing - best):
            kept += 1
    return kept / samples


def skill() -> list[str]:
    """A weak gain is known only as well as the pilot's size allows, so these pilots are very large."""
    rows, misses = [], []
    models = {f"R² {r2}": (np.sqrt(r2 / (1 - r2)), False) for r2 in (0.03, 0.1, 0.5)} | {
        "Logistic, AUC 0.63": (0.5, True)
    }
    for name, (strength, logistic) in models.items():
        x, y, _ = _draw(200_000, strength, logistic, np.random.default_rng(0))
        size = sss.analyze(x, y, methods="skill", working_rows=len(x))["skill"].m_star or 0
        with warnings.catch_warnings(action="ignore"), threadpool_limits(1):
            share = share_keeping(size, strength, logistic)
        rows.append([name, f"{size:,}", f"{share:.1%}"])
        if abs(share - 0.8) > 0.05:
            misses.append(f"skill at {name}")
    print_table(["Model", "skill's size", "Samples that keep 90% of the gain"], rows)
    return misses


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--populations", default="*", choices=["*", "tuning", "reported"])
    parser.add_argument("parts", nargs="*", default=["false", "own", "noise", "skill"])
    arguments = parser.parse_args()
    parts = {
        "false": lambda: false_questions(arguments.populations),
        "own": own_questions,
        "noise": noise,
        "skill": skill,
    }
    finish([miss for part in arguments.parts for miss in parts[part]()])


if __name__ == "__main__":
    main()
