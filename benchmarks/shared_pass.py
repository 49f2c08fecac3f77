"""All the resampling methods together on the Boston data, beside plain loops that compute the same values.

A loop takes one method, one size and one resample at a time. One fits with scikit-learn, as the papers' code
does, and is timed on a twentieth of the resamples; the other is bare NumPy, and its values are compared too.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd
from scipy import stats
from sklearn.linear_model import Ridge
from threadpoolctl import threadpool_limits

import sss_core as sss
from benchmarks.common import data_folder, finish, print_table, seconds
from sss_core.arrays import Floats, Integers
from sss_core.methods.chi_squares import ball_probability, ball_radius

RESAMPLES, SIZES, ALPHA, TARGET = 1000, np.linspace(60, 506, 25).astype(int).tolist(), 0.01, 20


def _numpy_fit(x: Floats, y: Floats) -> Floats:
    return np.linalg.solve(x.T @ x + ALPHA * np.eye(x.shape[1]), x.T @ y)


def _scikit_learn_fit(x: Floats, y: Floats) -> Floats:
    return Ridge(ALPHA, fit_intercept=False).fit(x, y).coef_


@dataclass(frozen=True)
class Loop:
    """Each criterion from its definition, for a sample's rows and one row more."""

    x: Floats
    y: Floats
    noise: float
    fitter: Callable[[Floats, Floats], Floats]

    def fit(self, rows: Integers) -> Floats:
        return self.fitter(self.x[rows], self.y[rows])

    def loss(self, fit: Floats, rows: Integers | slice = slice(None)) -> float:
        squares = np.mean((self.y[rows] - self.x[rows] @ fit) ** 2)
        return (squares / self.noise + np.log(2 * np.pi * self.noise)) / 2

    def covariance(self, rows: Integers) -> Floats:
        return self.noise * np.linalg.inv(self.x[rows].T @ self.x[rows] + ALPHA * np.eye(self.x.shape[1]))

    def value(self, method: str, more: Integers) -> float | Floats:
        rows = more[:-1]
        if method == "cross-validation":
            training, test = np.split(rows, [round(2 * len(rows) / 3)])
            fit = self.fit(training)
            return self.loss(fit, test) - self.loss(fit, training)
        if method == "apvc":
            return np.trace(self.covariance(rows))
        if method in ("acc", "alc"):
            variances = np.linalg.eigvalsh(self.covariance(rows))[None]
            return (ball_probability(variances, 0.25) if method == "acc" else ball_radius(variances, 0.95))[0]
        fit = self.fit(rows)
        if method in ("kl", "s-score"):
            shift, before, after = self.fit(more) - fit, self.covariance(rows), self.covariance(more)
            if method == "s-score":
                return 1 - np.exp(-shift @ np.linalg.solve(before + after, shift) / 2)
            ratio = np.linalg.solve(after, before)
            spread = np.trace(ratio) - len(fit) - np.linalg.slogdet(ratio)[1]
            return (spread + shift @ np.linalg.solve(after, shift)) / 2
        if method == "utility":
            spread = np.trace(self.covariance(rows) @ self.x.T @ self.x) / (2 * self.noise * len(self.y))
            return -self.loss(fit) - spread - 0.005 * len(rows)
        return fit if method == "bootstrap" else self.loss(fit)

    def curve(self, method: str, resamples: int) -> Floats:
        streams = np.random.default_rng(0).integers(len(self.y), size=(resamples, SIZES[-1] + 1))
        values = np.array([[self.value(method, rows[: size + 1]) for size in SIZES] for rows in streams])
        if method == "accuracy":
            best, floor = self.loss(self.fitter(self.x, self.y)), np.log(2 * np.pi * self.noise) / 2
            return (np.quantile(values, 0.8, axis=0) - best) / (best - floor)
        if method == "skill":
            fit, (rows, columns) = self.fitter(self.x, self.y), self.x.shape
            gain = 1 - np.mean((self.y - self.x @ fit) ** 2) - (columns - 1) * self.noise / rows
            return 1 - 2 * self.noise * (np.quantile(values, 0.8, axis=0) - self.loss(fit)) / gain
        if method == "bootstrap":
            return np.ptp(np.quantile(values, [0.025, 0.975], axis=0), axis=0).max(axis=1)
        if method == "m":
            return -np.gradient(values.mean(axis=0), SIZES)
        return values.var(axis=0, ddof=1) if method == "d" else values.mean(axis=0)


def main() -> None:
    frame = pd.read_csv(data_folder() / "glm-paper" / "boston.csv")
    x = np.column_stack([stats.zscore(frame.drop(columns="answer").to_numpy()), np.ones(len(frame))])
    y = stats.zscore(frame["answer"].to_numpy())
    noise = np.linalg.lstsq(x, y)[1][0] / (len(y) - x.shape[1])
    methods = [name for name, one in sss.METHODS.items() if not one.solve and name != "simulated-power"]

    run = partial(sss.analyze, frame, target="answer", methods=methods, sizes=SIZES, pilot_interval=False)
    study, ours, curves = run(), seconds(run, 3), {}

    def loop(fitter: Callable[[Floats, Floats], Floats], resamples: int) -> None:
        curves.update({name: Loop(x, y, noise, fitter).curve(name, resamples) for name in methods})

    with threadpool_limits(1):
        plain = {"scikit-learn": 20 * seconds(partial(loop, _scikit_learn_fit, RESAMPLES // 20))}
        plain["NumPy"] = seconds(partial(loop, _numpy_fit, RESAMPLES))
    print_table(
        ["Loop", "Its time", f"Sufficient, {len(methods)} methods", "Ratio"],
        [[name, f"{time:.0f} s", f"{ours:.2f} s", f"{time / ours:.0f}×"] for name, time in plain.items()],
    )
    gaps = {name: np.median(np.abs(curves[name] / study[name].curve.value - 1)) for name in methods}
    print("\nMedian gap between the curves:", ", ".join(f"{name} {gap:.1%}" for name, gap in gaps.items()))
    slow = [name for name, time in plain.items() if time < TARGET * ours]
    finish(slow + [f"the values of {name}" for name, gap in gaps.items() if gap > 0.15])


if __name__ == "__main__":
    main()
