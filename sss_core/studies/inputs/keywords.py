"""Each setting, declared once. The keywords of ``analyze``, the flags and the sidebar derive from these.

The pilot is the data in hand, and GLM stands for the generalised linear model. A role is a special use of a
column: as the cluster, the follow-up time, the exposure, the trials or the weights.

This module imports no numerical library, so that ``sss --help`` is quick.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from typing import Any, Literal

from sss_core import limits
from sss_core.errors import LimitError, SettingError
from sss_core.options import Option

AUTO = "auto"
"""The value of a setting that leaves the choice to the data."""
DEFAULT_METHODS = ("accuracy", "d", "m", "skill")
TEST_METHODS = ("wald", "simulated-power")
"""The default methods where an effect is stated as a difference, a ratio, a margin or a number of rows."""
GROUPS = DATA, ROLE, TERMS, MODEL, RESAMPLING = (
    "Data",
    "Roles of columns",
    "Terms",
    "Model and methods",
    "Resampling",
)
"""The headings under which ``--help`` lists the flags, in their order."""


@dataclass(frozen=True)
class Setting(Option):
    """An option of the whole study, with what its keyword, its flag and its widget need to know.

    ``kind`` may also be ``dict``, for NAME=VALUE pairs, or ``list``, for a flag that is repeated.
    """

    group: str = DATA
    metavar: str | None = None
    """The placeholder that ``--help`` shows for the value. By default it shows the valid ``words``."""
    custom_flag: str | None = None
    """The flag, where it is not simply the name with hyphens."""
    read: Callable[[Any], Any] | None = None
    """A function that checks and converts a value in place of ``Option.parse``."""
    advanced: Literal["any", "glm", "estimator"] | None = None
    """The models for which the sidebar offers it under Advanced. An estimator is a scikit-learn model."""
    per_table: bool = False
    """Whether a value is in one table's units, and must not carry over to another."""
    python_help: str | None = None
    """The explanation in ``help(analyze)``, where it is not simply ``help``."""

    @property
    def flag(self) -> str:
        """The flag on the command line, such as ``--max-size``."""
        return self.custom_flag or f"--{self.name.replace('_', '-')}"

    def parse(self, value: Any) -> Any:
        """Check a value and convert it, by ``read`` if there is one, and else by its type and bounds.

        None gives the default.
        """
        return super().parse(value) if self.read is None or value is None else self.read(value)


def _setting(default: Any, label: str, help: str, *arguments: Any, **keywords: Any) -> Any:
    """Return a dataclass field that carries a ``Setting``, to which the arguments are passed on.

    The positional ``arguments`` are the type, and then the lowest and the highest valid value. The setting's
    name is left empty here, and ``DECLARED`` fills it in from the field's.
    """
    metadata = {"setting": Setting("", default, label, help, *arguments, **keywords)}
    if isinstance(default, dict):
        return field(default_factory=dict, metadata=metadata)
    return field(default=default, metadata=metadata)


def _role(label: str, help: str, python_help: str) -> Any:
    """Return the field of a setting that names the column with some role."""
    return _setting(None, label, help, str, group=ROLE, metavar="COLUMN", read=str, python_help=python_help)


def names(value: Any) -> tuple[str, ...]:
    """Return the names in a sequence or in a string with commas, leaving out any that are empty."""
    return tuple(str(name) for name in Option("", (), "", "", tuple).parse(value) if str(name))


def _sizes(value: Any) -> tuple[int, ...]:
    """Return the sample sizes that the user listed, checked, in rising order and without repeats."""
    size_option = Option("sizes", None, "", "", int, 1, limits.SIZE)
    sizes = sorted({size_option.parse(size) for size in names(value)})
    if not 0 < len(sizes) <= limits.SIZES:
        raise LimitError(
            f"{len(sizes):,} sizes were given. Give between 1 and {limits.SIZES:,}, such as 50,100,200."
        )
    return tuple(sizes)


def _levels(value: Any) -> dict[str, str]:
    """Return the reference level of each column, as text."""
    if not isinstance(value, Mapping):
        raise SettingError(
            f"reference is {value!r}, but must give each column's level, as in {{'arm': 'control'}}."
        )
    return {str(column): str(level) for column, level in value.items()}


# fmt: off
@dataclass(frozen=True)
class Keywords:
    """Every setting of a study, with its default, its label, its help and its valid values.

    A new setting goes last, to keep the order of the others. Those whose value names a family, a loss, a
    method or a model are checked in ``settings``, which may import the tables of those.
    """

    target: str | None = _setting(
        None, "Target", "The column to predict.", str, metavar="COLUMN", read=str,
        python_help="The column to predict. By default it is ``y``, or the target that the source offers.",
    )
    features: Sequence[str] | None = _setting(
        None, "Features", "The columns to predict from. By default all that suit.",
        tuple, metavar="A,B", read=names,
    )
    drop: Sequence[str] = _setting((), "Drop", "Columns to leave out.", tuple, metavar="A,B", read=names)
    family: str = _setting(
        "auto", "Kind of target",
        "One of gaussian, binomial, multinomial, poisson and cox. Automatic takes two values as classes, "
        "text as classes, and other numbers as continuous.",
        str, group=MODEL, metavar="NAME",
        python_help="The distribution of the target. 'auto' takes binomial for two distinct values, "
        "multinomial for other text and gaussian for other numbers, unless the source, ``time``, "
        "``exposure`` or ``trials`` implies a family.",
    )
    model: Any = _setting(
        AUTO, "Model",
        "The GLM (glm), or another that `sss methods` lists. Automatic takes the GLM, or ridge for a "
        "prediction from more columns than the GLM can take.",
        str, group=MODEL, metavar="NAME",
        python_help="The model to fit: 'glm', another name that ``sss methods`` lists, such as "
        "'random-forest', or an instance of any scikit-learn estimator or pipeline. 'auto' takes the GLM, or "
        "ridge for a prediction from more columns than the GLM can take.",
    )
    methods: Sequence[str] = _setting(
        DEFAULT_METHODS, "Methods", "The ways of asking what is enough. Repeat the flag for more.",
        list, group=MODEL, metavar="NAME|all", custom_flag="--method",
        python_help="The methods to run, as one or more keys of ``sss.METHODS``, or 'all'. If ``options`` "
        "state an effect as a difference, a ratio, a margin or a number of rows, the default is instead "
        f"{TEST_METHODS}.",
    )
    options: Mapping[str, Any] = _setting(
        {}, "Options", "The methods' and the model's own, such as d.epsilon=1e-4; see `sss methods NAME`.",
        dict, group=MODEL, metavar="OPTION=VALUE", custom_flag="--set", read=dict,
        python_help="The methods' and the model's own options by name, such as ``{'d.epsilon': 1e-4}``. "
        "``sss.METHODS[name].options`` lists those of a method.",
    )
    loss: str = _setting(
        "log-loss", "Loss",
        "How D(k) and M(k) measure a model's error: log-loss, log-likelihood, mse, mae, brier, error-rate, "
        "auc or c-index.",
        str, group=MODEL, metavar="NAME",
        python_help="The measure of a model's error that the methods 'd' and 'm' follow.",
    )
    sizes: Sequence[int] | None = _setting(
        None, "Sizes", "The sizes to try. By default a grid that extends itself.",
        tuple, group=RESAMPLING, metavar="50,100,200", read=_sizes,
    )
    max_size: int | None = _setting(
        None, "Largest size to try", "The forecast stops here. By default at 100 times the rows.",
        int, 2, limits.SIZE, group=RESAMPLING, advanced="any",
        python_help="The largest size to try: by default 100 times the pilot's rows, and at least 20,000.",
    )
    resamples: int | None = _setting(
        None, "Resamples",
        "Samples drawn at each size; by default 1000 for the GLM. More give smoother curves and take longer.",
        int, 4, limits.RESAMPLES, group=RESAMPLING, advanced="any",
        python_help="The number of samples drawn at each size. More give smoother curves and take longer. "
        "The default depends on the model, and is 1,000 for the GLM.",
    )
    seed: int = _setting(
        0, "Seed", "The same seed gives the same numbers.", int, 0, 2**32, group=RESAMPLING, advanced="any",
        python_help="The seed that makes the random draws reproducible.",
    )
    draws: str = _setting(
        "shared", "Draws",
        "Shared: a larger sample extends a smaller one, which gives smooth curves. Independent: drawn afresh "
        "at each size, as in the paper.",
        str, words=("shared", "independent"), group=RESAMPLING, advanced="glm",
        python_help="How the GLM's samples of different sizes are related. With 'shared', a larger sample "
        "extends a smaller one, which gives smooth curves. With 'independent', each size is drawn afresh, as "
        "in Kiselev and Grabovoy (2025).",
    )
    score: str = _setting(
        "held-out", "Rows that score the model",
        "Held-out rows, or the whole pilot as in the paper, which flatters a flexible model.",
        str, words=("held-out", "whole"), group=MODEL, advanced="estimator",
        python_help="Whether a scikit-learn model is scored on held-out rows or, as in Kiselev and Grabovoy "
        "(2025), on the whole pilot, which flatters a flexible model.",
    )
    prior_precision: float = _setting(
        0.01, "Prior precision", "A slight penalty that keeps every fit of the GLM finite.",
        float, 1e-9, group=MODEL, metavar="ALPHA", advanced="glm",
        python_help="The precision of a normal prior on each standardised coefficient, which acts as a "
        "slight ridge penalty and keeps every fit of the GLM finite.",
    )
    dispersion: float | None = _setting(
        None, "Dispersion", "The noise variance φ. By default the pilot's, or 1.",
        float, 0, group=MODEL, metavar="PHI", advanced="glm", per_table=True,
        python_help="The GLM's dispersion φ. By default it is the pilot's residual variance for a gaussian "
        "target, and otherwise 1.",
    )
    missing: str = _setting(
        AUTO, "Missing cells",
        "Drop the rows that have any, or fill them with the median or the most frequent level. Automatic "
        "fills them for a prediction that would otherwise lose over 5% of its rows.",
        str, words=(AUTO, "drop", "impute"), advanced="any",
        python_help="Whether to drop the rows that have missing cells, or to impute the median or the most "
        "frequent level. 'auto' imputes only for a prediction that would otherwise lose over 5% of its rows.",
    )
    pool_rare: int | None = _setting(
        None, "Pool levels with fewer rows than",
        "Rarer levels are pooled; 0 pools none. By default 5 for a prediction that rare levels would swamp.",
        int, 0, 10**6, advanced="any",
        python_help="The number of rows under which a categorical feature's levels are pooled into one. By "
        "default it is 5 for a prediction that rare levels would swamp, and otherwise 0, which pools none.",
    )
    working_rows: int = _setting(
        25_000, "Working sample", "A larger table is sampled down to this many rows.", int, 100,
        python_help="The number of rows to which a larger table is sampled down.",
    )
    pilot_interval: bool | None = _setting(
        None, "Pilot interval", "A pilot interval for every method, which is slow, or for none.",
        bool, group=RESAMPLING,
        python_help="Whether to estimate how far each size would move with another pilot. True does so for "
        "every method, which is slow, and False for none. None does so for those that need no second run.",
    )
    explore_to: int | None = _setting(
        None, "Explore up to",
        "The default grid goes at least this far, to leave room for stricter thresholds.",
        int, 2, limits.SIZE, group=RESAMPLING,
        python_help="A size that the default grid must reach, to leave room for stricter thresholds.",
    )
    cluster: str | None = _role(
        "Cluster", "Rows with one value of this column belong together, as one patient's visits do.",
        "The column whose values mark the rows that belong together, as one patient's visits do.",
    )
    time: str | None = _role(
        "Follow-up time", "How long each row was followed. The target says whether the event happened.",
        "The column of follow-up times, for a target that says whether the event happened.",
    )
    exposure: str | None = _role(
        "Exposure", "The time at risk in which the target's count came about.",
        "The column of times at risk, for a target that counts events.",
    )
    trials: str | None = _role(
        "Trials", "The target counts successes out of this many.",
        "The column of the numbers of trials, for a target that counts successes.",
    )
    weights: str | None = _role(
        "Weights", "Each row stands for this many identical ones.",
        "The column of frequency weights, which say how many identical rows each row stands for.",
    )
    event: str | None = _setting(
        None, "Event", "The level of the target that is the event, with two classes or a follow-up time.",
        str, group=ROLE, metavar="LEVEL", read=str,
    )
    interactions: Sequence[str] = _setting(
        (), "Interactions", "Features whose effects depend on each other, such as arm:sex.",
        tuple, group=TERMS, metavar="A:B,C:D", read=names,
        python_help="The interactions to add to the model, as in ``['arm:sex', 'arm:age']``.",
    )
    splines: Sequence[str] = _setting(
        (), "Splines", "Numeric features whose effect may bend.",
        tuple, group=TERMS, metavar="A,B", read=names,
    )
    reference: Mapping[str, Any] = _setting(
        {}, "Reference levels",
        "The level that a column's others are compared with; by default its commonest.",
        dict, group=TERMS, metavar="COLUMN=LEVEL", read=_levels,
        python_help="The level of each column that its others are compared with, as in "
        "``{'arm': 'control'}``. By default it is the commonest, or a tested factor's control.",
    )
    logarithms: Sequence[str] = _setting(
        (), "Logarithms", "Numeric features, or a numeric target, to put on a logarithmic scale.",
        tuple, group=TERMS, metavar="A,B", read=names,
    )
    attrition: float | None = _setting(
        None, "Share that will be lost",
        "Of the rows that are enrolled: 0.15 is 15%. By default the share that the pilot had to drop. "
        "Whole clusters may go; if only rows within them will, assume smaller clusters instead.",
        float, 0, 0.95, closed=True, metavar="SHARE", advanced="any", per_table=True,
        python_help="The share of the enrolled rows that will be lost to the analysis, by default the share "
        "that the pilot had to drop. It allows for losing whole clusters; if only rows within them will go, "
        "assume smaller clusters instead.",
    )
    dismiss: Sequence[str] = _setting(
        (), "Questions answered with no",
        "The codes of the checks whose questions you answer with \"no, it is not so\"; see `sss checks`. "
        "Repeat the flag for more. leak:COLUMN answers for one column only.",
        list, metavar="CODE", read=names,
        python_help="The ``code`` of each note in ``study.verdict.questions`` whose question you answer with "
        "\"no, it is not so\". 'leak:COLUMN' answers for one column only. No size changes.",
    )
# fmt: on


DECLARED: dict[str, Setting] = {
    item.name: replace(item.metadata["setting"], name=item.name) for item in fields(Keywords)
}
"""The declaration of each setting, by its name."""
