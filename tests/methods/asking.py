"""Short ways to ask for an effect's size."""

import numpy as np
import pandas as pd

import sss_core as sss


def asked(source, methods="simulated-power", settings=None, **test):
    options = {f"test.{name}": value for name, value in test.items()}
    target = {} if isinstance(source, str) else {"target": "y"}
    return sss.analyze(source, methods=methods, options=options, **target | (settings or {}))


def groups(assumed, methods="simulated-power", **test):
    return asked(f"assumed:two-groups,{assumed}", methods, **test)


def arms(events, sizes, names=(0, 1)):
    """With just so many events in each."""
    y = np.concatenate([np.arange(size) < some for some, size in zip(events, sizes, strict=True)])
    return pd.DataFrame({"arm": np.repeat(names, sizes), "y": y * 1})
