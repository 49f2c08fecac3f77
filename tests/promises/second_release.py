"""The studies on which the second release is pinned, and the script that wrote down what it promised.

It was run once, with the package of commit bfed603 on the path: ``python -m tests.promises.second_release``.
What it wrote into ``tests/stored/second-release`` is never edited.
"""

import inspect
import json
import pickle

import numpy as np
import pandas as pd

import sss_core as sss
from sss_core.models.table import KINDS
from sss_core.studies.checks.table import CHECKS
from tests import designs
from tests.promises import surface
from tests.support import PROJECT, pilot

FOLDER = PROJECT / "tests" / "stored" / "second-release"
_QUICK = {"resamples": 60, "jobs": 1}
_OWN = {"target": "y", **_QUICK}
_EFFECT = {"test.features": "arm", "test.difference": 0.5, "simulated-power.simulations": 200}


def with_gaps():
    frame = pilot("gaussian")
    return frame.assign(x0=frame["x0"].mask(np.arange(300) % 5 == 0))


def with_rare_levels():
    sites = np.append(np.resize(["a", "b"], 260), np.repeat([f"rare {place}" for place in range(20)], 2))
    return pilot("gaussian").assign(site=sites)


def with_levels():
    return pilot("binomial", 600).assign(site=np.resize(["north", "south", "west"], 600))


def separated():
    frame = pilot("gaussian", 200)
    return frame.assign(y=(frame["x0"] + frame["x1"] > 0) * 1)


def few_clusters():
    return designs.grouped(pilot("gaussian", 120, features=6, strength=1), 20)


COMPLETE = {
    "diabetes": lambda: sss.analyze("example:diabetes", **_QUICK),
    "every-method": lambda: sss.analyze(
        pilot("binomial"),
        methods="all",
        sizes=[30, 60, 120, 250, 500, 1000, 2000],
        options={"simulated-power.simulations": 100},
        **_OWN,
    ),
    "levels": lambda: sss.analyze(with_levels(), **_OWN),
    "classes": lambda: sss.analyze(pilot("multinomial"), **_OWN),
    "counts": lambda: sss.analyze(designs.counts(), exposure="years", **_OWN),
    "survival": lambda: sss.analyze(designs.follow_up(), time="days", **_OWN),
    "clusters": lambda: sss.analyze(designs.grouped(pilot("gaussian")), cluster="patient_id", **_OWN),
    "strong": lambda: sss.analyze(pilot("gaussian", 100, features=6, strength=2), **_OWN),
    "effect": lambda: sss.analyze(designs.pairs(), cluster="patient_id", options=_EFFECT, **_OWN),
    "assumed": lambda: sss.analyze("assumed:two-groups", options=_EFFECT | {"test.features": None}, jobs=1),
}
"""Complete tables. Each method's m* must stay what the release found."""

EXPLICIT = {
    "dropped": lambda: sss.analyze(with_gaps(), missing="drop", **_OWN),
    "imputed": lambda: sss.analyze(with_gaps(), missing="impute", **_OWN),
    "unpooled": lambda: sss.analyze(with_rare_levels(), pool_rare=0, **_OWN),
    "pooled": lambda: sss.analyze(with_rare_levels(), pool_rare=3, **_OWN),
    "tolerance": lambda: sss.analyze(
        pilot("gaussian", 100, features=6, strength=2), options={"accuracy.tolerance": 0.02}, **_OWN
    ),
    "goal": lambda: sss.analyze(
        pilot("binomial"), options={"accuracy.metric": "auc", "accuracy.target": 0.68}, **_OWN
    ),
}
"""A setting that was named must keep its meaning, and so the verdict must keep its size too."""


def _with_budget():
    study = sss.analyze(pilot("gaussian"), methods="accuracy", options={"accuracy.metric": "rmse"}, **_OWN)
    return study.with_budget(sss.budget(study["accuracy"], 500, cost=2))


ONLY_SAVED = {
    "gaps": lambda: sss.analyze(with_gaps(), **_OWN),
    "separable": lambda: sss.analyze(separated(), **_OWN),
    "trap": lambda: sss.analyze(designs.cluster_trial(60, 10, effect=1), **_OWN),
    "few-clusters": lambda: sss.analyze(few_clusters(), cluster="patient_id", **_OWN),
    "budget": _with_budget,
    "ridge": lambda: sss.analyze(pilot("gaussian"), model="ridge", **_OWN),
}
"""A new run may answer these better, but the saved study must keep its sizes."""

STUDIES = COMPLETE | EXPLICIT | ONLY_SAVED


def returned_records(studies):
    """The classes that exported functions hand to a program, though they are not exported themselves."""
    study = studies["budget"]
    return {
        "pilot": study.pilot,
        "performance": study.performance,
        "performance_at": sss.performance_at(study["accuracy"], 400),
        "stability": sss.stability(pilot("gaussian"), target="y", method="wald", repeats=3, jobs=1),
    }


def _write():
    FOLDER.mkdir(exist_ok=True)
    studies = {name: run() for name, run in STUDIES.items()}
    for name, study in studies.items():
        study.save(FOLDER / f"study-{name}.json")
    sss.Protocol([studies["strong"], studies["gaps"]], attrition=0.1).save(FOLDER / "protocol.json")
    records = returned_records(studies)
    held = {name: studies[name] for name in ("strong", "separable")}
    held["table"] = sss.read_table(b"x;y\n1,5;2\n2,5;?\n3,5;4\n")
    (FOLDER / "objects.pickle").write_bytes(pickle.dumps(held))
    promised = {
        "names": surface.names()["sss_core"],
        "records": {name: list(surface.members(type(one))) for name, one in records.items()},
        "keywords": list(inspect.signature(sss.analyze).parameters),
        "flags": surface.flags(),
        "options": surface.options(),
        "models": {name: [one.name for one in kind.options] for name, kind in KINDS.items()},
        "checks": list(CHECKS),
        "columns": list(pd.concat([study.to_frame() for study in studies.values()])),
        "routes": ["", *sorted(page.stem for page in (PROJECT / "pages").glob("*.py"))],
    }
    lines = (f"{json.dumps(name)}: {json.dumps(part)}" for name, part in promised.items())
    (FOLDER / "promised.json").write_text("{" + ",\n".join(lines) + "}\n", "utf-8")


if __name__ == "__main__":
    _write()
