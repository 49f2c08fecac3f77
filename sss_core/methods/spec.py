"""The interface of a method: what it declares, what it is given, and what it hands back.

A ``Method`` finds m*, the sufficient sample size, from the pilot, which is the data in hand. Its ``plan`` is
given a ``Context``. A method with a formula returns a finished ``Answer``. A method that resamples returns a
``Criterion``, and all of those are then computed in one shared pass over the same fits.

A replicate is one sequence of ever larger samples drawn from the pilot, and a version is a bootstrap resample
of the replicates. An estimator is a scikit-learn model that takes the place of the generalised linear model
(GLM).
"""

from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Generic, Protocol, TypeVar

from sss_core.arrays import Floats
from sss_core.design.matrix import Design
from sss_core.design.roles import ROLES
from sss_core.methods.curves import NO_CURVE, Curve
from sss_core.methods.facts import Facts
from sss_core.models.regression.glm import GLM
from sss_core.models.table import build_glm
from sss_core.options import Option
from sss_core.resampling.outer import OuterBootstrap
from sss_core.resampling.replicates import Replicates
from sss_core.resampling.sweep import Statistic
from sss_core.resampling.workers import Workers

STABLE = "Are predictions stable?"
PRECISE = "Are coefficients precise?"
DETECTABLE = "Can an effect be detected?"
WORTH = "Is another row worth its cost?"
QUESTIONS = (STABLE, PRECISE, DETECTABLE, WORTH)
"""The questions under which the methods are grouped for the user."""

LB_PAPER = (
    "Kiselev and Grabovoy (2025), Sample Size Determination: Likelihood Bootstrapping, Computational "
    "Mathematics and Mathematical Physics."
)
GLM_PAPER = (
    "Grabovoy, Gadaev, Motrenko and Strijov (2022), Numerical methods of sufficient sample size estimation "
    "for generalised linear models, Lobachevskii Journal of Mathematics 43(9), 2453–2462."
)

EVERY_ROLE = frozenset(ROLES)
"""All the special roles that a column can have, such as a cluster, an exposure or a time to event."""
INDEPENDENT_ROWS = EVERY_ROLE - {"cluster"}
"""The roles that suit a method which assumes that the rows are independent."""

Details = Mapping[str, Any]
"""A result's ``Facts``, or the plain mapping that they are saved as."""


class NoAnswer(Exception):
    """Raised when a method has no curve for this model or data.

    The message is the reason shown to the user, and ``status`` becomes the status of the result.
    """

    def __init__(self, reason: str, status: str = "not_applicable") -> None:
        super().__init__(reason)
        self.status = status


class MethodSettings(Protocol):
    """The part of a study's settings that a method may read.

    ``sizes`` are those that the user chose, ``replicates`` is the number of resamples, and
    ``prior_precision`` is the ridge penalty. ``sizes``, ``dispersion`` and ``max_size`` are None unless the
    user set them. ``options`` holds only the options that were set, whereas ``option`` falls back on the
    default. ``largest_size`` is the largest size to try for a pilot of ``rows`` rows.
    """

    @property
    def model(self) -> Any: ...
    @property
    def loss(self) -> str: ...
    @property
    def sizes(self) -> Sequence[int] | None: ...
    @property
    def replicates(self) -> int: ...
    @property
    def seed(self) -> int: ...
    @property
    def prior_precision(self) -> float: ...
    @property
    def dispersion(self) -> float | None: ...
    @property
    def pilot_interval(self) -> bool | None: ...
    @property
    def max_size(self) -> int | None: ...
    @property
    def options(self) -> Mapping[str, Any]: ...
    def largest_size(self, rows: int) -> int: ...
    def option(self, name: str) -> Any: ...


Made = TypeVar("Made")
Chosen = TypeVar("Chosen", bound=MethodSettings, covariant=True)


@dataclass(frozen=True, eq=False)
class Context(Generic[Chosen]):
    """What a method works from: the pilot's design matrix, the settings, and the workers that compute.

    ``context[name]`` is the value of the option of that name. Nothing is computed until a method asks for it.
    """

    design: Design
    settings: Chosen
    workers: Workers

    def __getitem__(self, option: str) -> Any:
        return self.settings.option(option)

    @cached_property
    def glm(self) -> GLM:
        """The GLM fitted to the whole pilot."""
        return build_glm(self.design, self.settings.prior_precision, self.settings.dispersion)

    @cached_property
    def outer_bootstrap(self) -> OuterBootstrap:
        """The bootstrap of the pilot itself, which shows how answers would vary with another pilot."""
        return OuterBootstrap(self.glm, self.settings.seed, self.workers.check, self.workers.count)

    @cached_property
    def sizes(self) -> list[int] | None:
        """The sizes that the user chose, rounded up to whole clusters, or None if there are none."""
        return self.design.units.round_up(self.settings.sizes) if self.settings.sizes else None

    @property
    def wants_pilot_interval(self) -> bool:
        """Whether to give an interval for how far m* would move with another pilot.

        There is none if the user turned it off, or if the rows stand for an assumed population.
        """
        return self.settings.pilot_interval is not False and not self.design.is_population

    @cached_property
    def _cache(self) -> dict[Any, Any]:
        return {}

    def cached(self, make: Callable[..., Made], *arguments: Hashable) -> Made:
        """Return ``make(self, *arguments)``, computed only once however many methods or checks ask."""
        if (make, arguments) not in self._cache:
            self._cache[make, arguments] = make(self, *arguments)
        return self._cache[make, arguments]


@dataclass(frozen=True)
class Answer:
    """A method's finished curve, with its threshold and details."""

    option: str
    """The name of the option that holds the threshold."""
    threshold: float | str
    """A number, or ``"half"`` for half the curve's first value."""
    curve: Curve = NO_CURVE
    details: Details = field(default_factory=Facts)


@dataclass(frozen=True)
class Criterion:
    """What a resampling method needs from the shared pass, and how it turns that into a curve."""

    option: str
    """The name of the option that holds the threshold."""
    threshold: float | str | Callable[[Replicates], float]
    """A number, ``"half"`` for half the curve's first value, or a function of the replicates."""
    statistics: Mapping[str, Statistic | None]
    """What to compute from each fit, by the key under which the replicates keep it.

    For an estimator only the keys matter, and they name losses.
    """
    reduce: Callable[[Replicates, Floats], Floats]
    """The function that computes the criterion from the replicates and their weights in each version.

    The weights have shape (versions, replicates), and their first row is all ones. The result has a row for
    each version and a column for each size that the curve shows, with NaN where the criterion has no value.
    """
    rising: bool = False
    """Whether the criterion holds above its threshold. Otherwise it holds below."""
    logarithmic: bool = True
    """Whether the curve is interpolated and drawn on a log scale."""
    support: Callable[[Sequence[int]], Sequence[int]] = lambda sizes: ()
    """The function that gives the other sizes to fit, so that the curve can be read at the user's sizes."""
    finish: Callable[[Curve, Replicates], tuple[Curve, Details]] = lambda curve, replicates: (curve, Facts())
    """The last step, which may add to the curve, and returns it with the result's details."""


@dataclass(frozen=True)
class Method:
    """One way to find a sufficient sample size: its description, its options and its computation."""

    name: str
    title: str
    question: str
    """The one of ``QUESTIONS`` that the method answers."""
    summary: str
    """Plain words that complete "m* is the size from which …"."""
    quantity: str
    """The name of the quantity that the curve shows."""
    formula: str
    """The criterion in LaTeX."""
    source: str
    """The publication that defines the method, or an empty string for a method of this project's own."""
    options: tuple[Option, ...]
    threshold: str
    """The name of the option that holds the threshold, which can change without new resampling."""
    plan: Callable[[Context], Criterion | Answer]
    """The function that sets the method up for a GLM. It raises ``NoAnswer`` if the method has none."""
    plan_estimator: Callable[[Context], Criterion] | None = None
    """The same function for an estimator, or None if the method needs a GLM."""
    solve: Callable[[Details, float], int | None] | None = None
    """The formula for m* from the details and a threshold, or None if m* is read from the curve."""
    complement: bool = False
    """Whether the threshold is one minus its option, as a coverage of 1 − α is."""
    facts: Callable[[str], type[Facts]] = lambda option: Facts
    """The function from the name of a threshold's option to the record type of the result's details."""
    roles: frozenset[str] = frozenset({"weights"})
    """The roles of columns that the method allows for. With any other role it does not apply.

    Frequency weights are written out as repeated rows before a method starts.
    """

    @property
    def label(self) -> str:
        """The title, followed by the name that commands use."""
        return f"{self.title} ({self.name})"


def threshold_option(name: str, default: float | None, label: str, help: str) -> Option:
    """Return an option for a falling curve's threshold: a positive number, or ``half`` its first value."""
    return Option(name, default, label, help, float, 0, words=("half",))


def share_option(name: str, default: float | None, label: str, help: str) -> Option:
    """Return an option whose value is a proportion between 0 and 1."""
    return Option(name, default, label, help, float, 0, 1)
