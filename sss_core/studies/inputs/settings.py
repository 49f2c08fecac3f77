"""The settings that decide a study's numbers, checked alone and together before any work is done.

A setting is a keyword of ``analyze``. An option belongs to one method or model, and is given in the setting
``options``. A goal is a score to reach, which the option ``accuracy.target`` sets. A role is a special use of
a column, such as the cluster or the follow-up time.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

from sss_core import limits
from sss_core.design.families.table import FAMILIES
from sss_core.design.roles import ROLES, family_of
from sss_core.errors import LimitError, SettingError, unknown_name_error
from sss_core.methods.hypothesis_tests.options import (
    NATURAL_EFFECT_OPTIONS,
    asks_for_effect,
    effect_spec,
)
from sss_core.methods.metrics import METRICS, check_goal
from sss_core.methods.power_facts import check_power
from sss_core.methods.spec import DETECTABLE, STABLE
from sss_core.methods.table import METHODS, OPTIONS
from sss_core.models.scores.losses import LOSSES
from sss_core.models.table import MODEL_KINDS, ModelKind, model_kind
from sss_core.options import Option
from sss_core.resampling.grid import default_max_size
from sss_core.studies.inputs.keywords import AUTO, DECLARED, ROLE, TERMS, TEST_METHODS, Keywords, names

_DEFAULT_GRID_SIZES = 100
"""The number of sizes assumed of the default grid, in checking the limit on fits before the data are seen.

The grid has no more than this unless ``max_size`` is very large.
"""


def _methods(value: Any) -> tuple[str, ...]:
    """Return the names of the chosen methods, checked and without repeats. "all" stands for every method."""
    chosen = [name.strip().lower() for entry in names(value) for name in entry.split(",")]
    for name in chosen:
        if name not in METHODS and name != "all":
            raise unknown_name_error("method", name, [*METHODS, "all"])
    if not chosen:
        raise SettingError("No method is chosen. Choose at least one, such as 'accuracy'.")
    return tuple(METHODS if "all" in chosen else dict.fromkeys(chosen))


def _model(value: Any) -> Any:
    """Return the model unchanged, once it is known to be a model's name or a scikit-learn estimator."""
    if isinstance(value, str):
        if value not in (AUTO, *MODEL_KINDS):
            raise unknown_name_error("model", value, MODEL_KINDS)
    elif isinstance(value, type) or not all(
        hasattr(value, name) for name in ("fit", "predict", "get_params")
    ):
        raise SettingError(
            f"The model {value!r} is no scikit-learn estimator. Pass an instance, such as Ridge()."
        )
    return value


def _unknown_option(name: str, valid_options: Mapping[str, Option]) -> SettingError:
    """Return the error for an unknown option, listing those of the same method or prefix if there are any."""
    group = str(name).partition(".")[0]
    siblings = [option.name for option in METHODS[group].options] if group in METHODS else None
    return unknown_name_error(
        "option",
        name,
        siblings or [other for other in valid_options if other.startswith(f"{group}.")] or valid_options,
    )


_CHECKS_FROM_TABLES: dict[str, dict[str, Any]] = {
    "family": {"words": ("auto", *FAMILIES)},
    "loss": {"words": tuple(LOSSES)},
    "methods": {"read": _methods},
    "model": {"read": _model},
}
"""The checks that ``keywords`` cannot declare, as the tables of valid names import numerical libraries."""
SETTINGS = {name: replace(setting, **_CHECKS_FROM_TABLES.get(name, {})) for name, setting in DECLARED.items()}
"""Each setting by its name, with all its checks."""


@dataclass(frozen=True)
class Settings(Keywords):
    """The checked values of the keywords of ``analyze``. Build one with ``Settings.checked``."""

    @classmethod
    def checked(cls, **keywords: Any) -> "Settings":
        """Parse and check the keywords, and return the settings.

        None stands for the default, and any value may come as text. If no method is named and the options
        state an effect in the user's own units, the methods are those of ``with_test_methods``.
        """
        for name in keywords.keys() - SETTINGS.keys():
            raise unknown_name_error("setting", name, SETTINGS)
        settings = cls(
            **{name: SETTINGS[name].parse(value) for name, value in keywords.items() if value is not None}
        )
        known_options = settings.known_options
        for name in settings.options.keys() - known_options.keys():
            raise _unknown_option(name, known_options)
        options = {
            name: known_options[name].parse(value)
            for name, value in settings.options.items()
            if value is not None
        }
        settings = replace(settings, options=options)
        if keywords.get("methods") is None and NATURAL_EFFECT_OPTIONS & options.keys():
            settings = settings.with_test_methods()
        settings._check_together()
        return settings

    def with_test_methods(self) -> "Settings":
        """Return the settings with the tests as their methods, and ``accuracy`` too if it has a goal."""
        has_goal = "accuracy.target" in self.options
        return replace(self, methods=("accuracy", *TEST_METHODS) if has_goal else TEST_METHODS)

    @property
    def kind(self) -> ModelKind:
        """The description of the model. Until the data have been seen, the automatic model is the GLM."""
        return model_kind("glm" if self.model == AUTO else self.model)

    @property
    def is_glm(self) -> bool:
        """Whether the model is the generalised linear model (GLM), and not a scikit-learn estimator."""
        return self.kind.is_glm

    @property
    def predicts(self) -> bool:
        """Whether some method asks about predictions, and no method or option asks to test an effect."""
        questions = {METHODS[name].question for name in self.methods}
        names_an_effect = "test.features" in self.options or asks_for_effect(self.options)
        return STABLE in questions and DETECTABLE not in questions and not names_an_effect

    @property
    def known_options(self) -> dict[str, Option]:
        """The options that may be set, by name: those of every method and those of the chosen model."""
        return OPTIONS | {option.name: option for option in self.kind.options}

    @property
    def roles(self) -> dict[str, str]:
        """The column of each role, leaving out those that are unset or were turned off by an empty name."""
        return {role: getattr(self, role) for role in ROLES if getattr(self, role)}

    def option(self, name: str) -> Any:
        """Return the value of a method's or the model's option, or its default if it is not set."""
        return self.options.get(name, self.known_options[name].default)

    @property
    def replicates(self) -> int:
        """The number of samples drawn at each size: ``resamples``, or else the model's default."""
        return self.resamples or self.kind.resamples

    def largest_size(self, rows: int) -> int:
        """Return the largest sample size to try, for a pilot of ``rows`` rows."""
        return self.max_size or default_max_size(rows)

    def to_dict(self) -> dict[str, Any]:
        """Return the settings as a study saves them.

        Roles, terms, attrition and dismissals are left out unless they are set. An estimator is saved as its
        text.
        """
        saved = {
            name: getattr(self, name)
            for name, setting in SETTINGS.items()
            if (setting.group not in (ROLE, TERMS) and name not in ("attrition", "dismiss"))
            or getattr(self, name) != setting.default
        }
        return saved | {"model": " ".join(str(self.model).split()), "resamples": self.replicates}

    def _check_together(self) -> None:
        """Raise if settings that are valid one by one contradict each other, or ask for too many fits."""
        for group in ("test", "logistic-proportion"):
            check_power(f"{group}.power", self.option(f"{group}.power"), self.option(f"{group}.alpha"))
        effect_spec(self.option)  # It raises if the ``test.*`` options conflict.
        metric, goal = self.option("accuracy.metric"), self.option("accuracy.target")
        family = FAMILIES.get(family_of(self.roles, self.family))  # None while it is still automatic.
        if metric is None and family is not None:
            metric = family.metric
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
        simulations = self.option("simulated-power.simulations") if "simulated-power" in self.methods else 0
        check_fits(max(self.replicates, simulations), len(self.sizes) if self.sizes else _DEFAULT_GRID_SIZES)


def check_fits(resamples: int, sizes: int) -> None:
    """Raise ``LimitError`` if so many resamples at so many sizes would be more fits than the limit."""
    if resamples * sizes > limits.FITS:
        raise LimitError(
            f"{resamples:,} resamples at {sizes:,} sizes are more than the limit of {limits.FITS:,} fits. "
            "Use fewer resamples or fewer sizes."
        )
