"""Everything that decides a study's numbers, checked before any work."""

from collections.abc import Mapping
from dataclasses import dataclass, field, fields, replace
from typing import Any

from sss_core import limits
from sss_core.errors import LimitError, SettingError, unknown
from sss_core.methods.metrics import METRICS
from sss_core.methods.table import DEFAULT_METHODS, METHODS, OPTIONS
from sss_core.models.estimators import MODELS, OWN_MODEL_RESAMPLES
from sss_core.models.families import FAMILIES
from sss_core.models.losses import LOSSES
from sss_core.options import Option
from sss_core.resampling.grid import default_max_size

GLM_RESAMPLES = 1000
_USUAL_SIZES = 100
"""The default grid has no more than this, short of a very large ``max_size``."""

SETTINGS = {
    option.name: option
    for option in (
        Option(
            "family",
            "auto",
            "Kind of target",
            "Automatic takes two values as classes, text as classes, and other numbers as continuous.",
            str,
            words=("auto", *FAMILIES),
        ),
        Option(
            "loss", "log-loss", "Loss", "How D(k) and M(k) measure a model's error.", str, words=tuple(LOSSES)
        ),
        Option(
            "resamples",
            None,
            "Resamples",
            "Samples drawn at each size. More give smoother curves and take longer.",
            int,
            4,
            limits.RESAMPLES,
        ),
        Option("max_size", None, "Largest size to try", "The forecast stops here.", int, 2, limits.SIZE),
        Option("seed", 0, "Seed", "The same seed gives the same numbers.", int, 0, 2**32),
        Option(
            "draws",
            "shared",
            "Draws",
            "Shared: a larger sample extends a smaller one, which gives smooth curves. Independent: drawn "
            "afresh at each size, as in the paper.",
            str,
            words=("shared", "independent"),
        ),
        Option(
            "score",
            "held-out",
            "Rows that score the model",
            "Held-out rows, or the whole pilot as in the paper, which flatters a flexible model.",
            str,
            words=("held-out", "whole"),
        ),
        Option(
            "prior_precision",
            0.01,
            "Prior precision",
            "A slight penalty that keeps every fit finite.",
            float,
            1e-9,
        ),
        Option(
            "dispersion", None, "Dispersion", "The noise variance φ. By default the pilot's, or 1.", float, 0
        ),
        Option(
            "missing",
            "drop",
            "Missing cells",
            "Drop the rows that have any, or fill them with the median or the most frequent level.",
            str,
            words=("drop", "impute"),
        ),
        Option("pool_rare", 0, "Pool levels with fewer rows than", "0 pools none.", int, 0, 10**6),
        Option("working_rows", 25_000, "Working sample", "A larger table is sampled down to this.", int, 100),
        Option(
            "pilot_interval", None, "Pilot interval", "For every method, which is slow, or for none.", bool
        ),
        Option(
            "explore_to",
            None,
            "Explore up to",
            "The default grid goes at least this far, to leave room for stricter thresholds.",
            int,
            2,
            limits.SIZE,
        ),
    )
}


@dataclass(frozen=True)
class Settings:
    """The keywords of ``analyze``. Build one with ``Settings.checked``."""

    target: str | None = None
    features: tuple[str, ...] | None = None
    drop: tuple[str, ...] = ()
    family: str = "auto"
    model: Any = "glm"
    methods: tuple[str, ...] = DEFAULT_METHODS
    options: Mapping[str, Any] = field(default_factory=dict)
    loss: str = "log-loss"
    sizes: tuple[int, ...] | None = None
    max_size: int | None = None
    resamples: int | None = None
    seed: int = 0
    draws: str = "shared"
    score: str = "held-out"
    prior_precision: float = 0.01
    dispersion: float | None = None
    missing: str = "drop"
    pool_rare: int = 0
    working_rows: int = 25_000
    pilot_interval: bool | None = None
    explore_to: int | None = None

    @classmethod
    def checked(cls, **given: Any) -> "Settings":
        """None stands for the default, and any value may come as text."""
        known = [item.name for item in fields(cls)]
        for name in given.keys() - set(known):
            raise unknown("setting", name, known)
        readers: dict[str, Any] = {name: option.parse for name, option in SETTINGS.items()}
        readers |= {"target": str, "features": _names, "drop": _names, "model": _model, "options": dict}
        readers |= {"methods": _methods, "sizes": _sizes}
        settings = cls(**{name: readers[name](value) for name, value in given.items() if value is not None})
        known_options = settings.known_options
        for name in settings.options.keys() - known_options.keys():
            raise _unknown_option(name, known_options)
        options = {
            name: known_options[name].parse(value)
            for name, value in settings.options.items()
            if value is not None
        }
        settings = replace(settings, options=options)
        settings._check_together()
        return settings

    @property
    def is_glm(self) -> bool:
        return isinstance(self.model, str) and self.model == "glm"

    @property
    def known_options(self) -> dict[str, Option]:
        own = MODELS[self.model].options if isinstance(self.model, str) and not self.is_glm else ()
        return OPTIONS | {option.name: option for option in own}

    def option(self, name: str) -> Any:
        return self.options.get(name, self.known_options[name].default)

    @property
    def replicates(self) -> int:
        if self.resamples or self.is_glm:
            return self.resamples or GLM_RESAMPLES
        return MODELS[self.model].resamples if isinstance(self.model, str) else OWN_MODEL_RESAMPLES

    def largest_size(self, rows: int) -> int:
        return self.max_size or default_max_size(rows)

    def to_dict(self) -> dict[str, Any]:
        saved = {item.name: getattr(self, item.name) for item in fields(self)}
        return saved | {"model": " ".join(str(self.model).split()), "resamples": self.replicates}

    def _check_together(self) -> None:
        for group in ("test", "logistic-proportion"):
            check_power(f"{group}.power", self.option(f"{group}.power"), self.option(f"{group}.alpha"))
        if {"test.effect", "test.shift"} <= self.options.keys():
            raise SettingError("test.effect and test.shift each say what to detect. Set only one of them.")
        metric, goal = self.option("accuracy.metric"), self.option("accuracy.target")
        if goal is not None and metric is None:
            raise SettingError(f"accuracy.target needs accuracy.metric. Choose from {', '.join(METRICS)}.")
        if metric and self.option("accuracy.tolerance") == "half":
            raise SettingError(
                "accuracy.tolerance cannot be 'half' for a goal in a metric. Set accuracy.target."
            )
        if goal is not None:
            check_goal(metric, goal)
        if self.sizes and self.max_size and self.sizes[-1] > self.max_size:
            raise SettingError(f"sizes go up to {self.sizes[-1]:,}, past max_size. Leave one of the two out.")
        draws = self.option("simulated-power.simulations") if "simulated-power" in self.methods else 0
        check_fits(max(self.replicates, draws), len(self.sizes) if self.sizes else _USUAL_SIZES)


def check_power(name: str, power: float, alpha: float) -> None:
    if power <= alpha:
        raise SettingError(
            f"{name} is {power:g}, but must be above the significance level {alpha:g}, which a test reaches "
            "with no effect at all. 0.8 is usual."
        )


def check_goal(metric: str, goal: float) -> None:
    if METRICS[metric].rising and goal > 1:
        raise SettingError(
            f"accuracy.target is {goal:g}, but {METRICS[metric].title} is at most 1. Write 85% as 0.85."
        )


def check_fits(resamples: int, sizes: int) -> None:
    if resamples * sizes > limits.FITS:
        raise LimitError(
            f"{resamples:,} resamples at {sizes:,} sizes are more than the limit of {limits.FITS:,} fits. "
            "Use fewer resamples or fewer sizes."
        )


def _names(value: Any) -> tuple[str, ...]:
    return tuple(str(name) for name in Option("", (), "", "", tuple).parse(value) if str(name))


def _methods(value: Any) -> tuple[str, ...]:
    names = [name.strip().lower() for entry in _names(value) for name in entry.split(",")]
    for name in names:
        if name not in METHODS and name != "all":
            raise unknown("method", name, [*METHODS, "all"])
    if not names:
        raise SettingError("No method is chosen. Choose at least one, such as 'accuracy'.")
    return tuple(METHODS if "all" in names else dict.fromkeys(names))


def _sizes(value: Any) -> tuple[int, ...]:
    one = Option("sizes", None, "", "", int, 1, limits.SIZE)
    sizes = sorted({one.parse(size) for size in _names(value)})
    if not 0 < len(sizes) <= limits.SIZES:
        raise LimitError(
            f"{len(sizes):,} sizes were given. Give between 1 and {limits.SIZES:,}, such as 50,100,200."
        )
    return tuple(sizes)


def _model(value: Any) -> Any:
    if isinstance(value, str):
        if value != "glm" and value not in MODELS:
            raise unknown("model", value, ["glm", *MODELS])
    elif isinstance(value, type) or not all(
        hasattr(value, name) for name in ("fit", "predict", "get_params")
    ):
        raise SettingError(
            f"The model {value!r} is no scikit-learn estimator. Pass an instance, such as Ridge()."
        )
    return value


def _unknown_option(name: str, known: Mapping[str, Option]) -> SettingError:
    group = str(name).partition(".")[0]
    siblings = [option.name for option in METHODS[group].options] if group in METHODS else None
    return unknown("option", name, siblings or [one for one in known if one.startswith(f"{group}.")] or known)
