"""What several test modules share."""

import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import special

import sss_core as sss
from sss_core.models.table import build_glm
from sss_core.resampling.sweep import Sweep
from sss_core.sources.lookup import as_table
from sss_core.studies.inputs.settings import Settings
from sss_core.studies.run.preparation import prepare

PROJECT = Path(__file__).parents[1]
DATA = Path(os.environ.get("SSS_DATA_DIR", PROJECT.parent / "shared" / "data"))
SCRIPTS = Path(sys.executable).parent
FAMILIES = ("gaussian", "binomial", "multinomial", "poisson")


def need(present, what):
    """Skip without ``what``, except in CI, where a skip would hide a check."""
    if not present:
        (pytest.fail if os.environ.get("CI") == "true" else pytest.skip)(f"This test needs {what}.")


def pilot(family, rows=300, features=3, seed=0, strength=0.5):
    """Normal features and a target ``y`` from a correct model."""
    source = np.random.default_rng(seed)
    x = source.normal(size=(rows, features))
    eta = x @ np.resize([strength, -strength], features)
    if family == "multinomial":
        odds = np.column_stack([0 * eta, eta, strength * x[:, 0]]) + source.gumbel(size=(rows, 3))
        y = np.array(["a", "b", "c"])[odds.argmax(axis=1)]
    elif family == "binomial":
        y = source.binomial(1, special.expit(eta))
    elif family == "poisson":
        y = source.poisson(np.exp(0.5 + eta / 2))
    else:
        y = 10 + 3 * (eta + source.normal(size=rows))
    return pd.DataFrame(x).add_prefix("x").assign(y=y)


def survey():
    """A file with a title line, semicolons, decimal commas, an identifier and a coded category."""
    frame = pilot("gaussian").assign(id=range(300), site=np.resize([1, 2, 3], 300))[["id", "site", "x0", "y"]]
    return ("My survey\n" + frame.to_csv(index=False, sep=";", decimal=",")).encode()


def run(frame, method, options=None, **settings):
    """One method's result for the target ``y``."""
    settings = {"target": "y", "pilot_interval": False} | settings
    return sss.analyze(frame, methods=[method], options=options, **settings)[method]


def glm_of(frame, family="auto", target="y", **settings):
    return build_glm(prepare(as_table(frame), Settings.checked(target=target, family=family, **settings)))


def fits_of(glm, sizes, resamples):
    """The engine's fits at each size, with the rows that each of them drew."""
    for fits, converged in Sweep(glm, {}, 2 * resamples, seed=1).fits(
        0, (), sizes, None, lambda fits=0: None
    ):
        assert converged.all()
        yield fits, fits.streams.indices(0, fits.state.size)


def codes(source):
    return [note.code for note in source.notes]


def message(source, code):
    return next(note.message for note in source.notes if note.code == code)


def answers(study):
    return {name: (result.status, result.m_star) for name, result in study.items()}


def shell(command, cwd, **environment):
    """Run a command line as a user would, with this environment's ``sss`` and ``python``."""
    path = f"{SCRIPTS}{os.pathsep}{os.environ['PATH']}"
    env = os.environ | {"PATH": path} | environment
    return subprocess.run(command, shell=True, cwd=cwd, env=env, capture_output=True, text=True, timeout=300)
