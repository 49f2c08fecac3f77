"""What a method declares, what it is given, and what it hands back."""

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

LB_PAPER = (
    "Kiselev and Grabovoy (2025), Sample Size Determination: Likelihood Bootstrapping, Computational "
    "Mathematics and Mathematical Physics."
)
GLM_PAPER = (
    "Grabovoy, Gadaev, Motrenko and Strijov (2022), Numerical methods of sufficient sample size estimation "
    "for generalised linear models, Lobachevskii Journal of Mathematics 43(9), 2453–2462."
)

EVERY_ROLE = frozenset(ROLES)
INDEPENDENT_ROWS = EVERY_ROLE - {"cluster"}

Details = Mapping[str, Any]
"""``Facts``, or the plain mapping that they are saved as."""


class NoAnswer(Exception):
    """A method has no curve for this model or data. The message is the reason shown to the user."""

    def __init__(self, reason: str, status: str = "not_applicable") -> None:
        super().__init__(reason)
        self.status = status


class MethodSettings(Protocol):
    """All that a method may know of a study's settings."""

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
    """One design under one set of settings. Nothing is computed until a method asks for it."""

    design: Design
    settings: Chosen
    workers: Workers

    def __getitem__(self, option: str) -> Any:
        return self.settings.option(option)

    @cached_property
    def glm(self) -> GLM:
        return build_glm(self.design, self.settings.prior_precision, self.settings.dispersion)

    @cached_property
    def outer_bootstrap(self) -> OuterBootstrap:
        return OuterBootstrap(self.glm, self.settings.seed, self.workers.check, self.workers.count)

    @cached_property
    def sizes(self) -> list[int] | None:
        """Those that the user chose, in whole clusters."""
        return self.design.units.round_up(self.settings.sizes) if self.settings.sizes else None

    @property
    def wants_pilot_interval(self) -> bool:
        return self.settings.pilot_interval is not False and not self.design.is_population

    @cached_property
    def _made(self) -> dict[Any, Any]:
        return {}

    def cached(self, make: Callable[..., Made], *arguments: Hashable) -> Made:
        """``make(self, *arguments)``, for what several methods or checks need."""
        if (make, arguments) not in self._made:
            self._made[make, arguments] = make(self, *arguments)
        return self._made[make, arguments]


@dataclass(frozen=True)
class Answer:
    """A method's finished curve. ``option`` names the option that holds its threshold."""

    option: str
    threshold: float | str
    curve: Curve = NO_CURVE
    details: Details = field(default_factory=Facts)


@dataclass(frozen=True)
class Criterion:
    """What a resampling method needs from the shared pass, and how it turns that into a curve."""

    option: str
    threshold: float | str | Callable[[Replicates], float]
    statistics: Mapping[str, Statistic | None]
    """For an estimator the keys alone matter: they name losses."""
    reduce: Callable[[Replicates, Floats], Floats]
    """The replicates and weights (versions, replicates) to (versions, shown sizes); NaN for no value."""
    rising: bool = False
    logarithmic: bool = True
    support: Callable[[Sequence[int]], Sequence[int]] = lambda sizes: ()
    """The other sizes that must be fitted to read the curve at sizes that the user chose."""
    finish: Callable[[Curve, Replicates], tuple[Curve, Details]] = lambda curve, replicates: (curve, Facts())


@dataclass(frozen=True)
class Method:
    name: str
    title: str
    question: str
    summary: str
    """Completes "m* is the size from which …" in plain words."""
    quantity: str
    """What the curve shows."""
    formula: str
    """LaTeX."""
    source: str
    options: tuple[Option, ...]
    threshold: str
    """The option that can move without resampling."""
    plan: Callable[[Context], Criterion | Answer]
    plan_estimator: Callable[[Context], Criterion] | None = None
    solve: Callable[[Details, float], int | None] | None = None
    """m* for a threshold, where a formula gives it without the curve."""
    complement: bool = False
    """Whether the threshold is one minus its option."""
    facts: Callable[[str], type[Facts]] = lambda option: Facts
    """The record that a result's details are, given the option that sets its threshold."""
    roles: frozenset[str] = frozenset({"weights"})
    """Those that it honours. Under any other it does not apply. Weights are written out before it starts."""

    @property
    def label(self) -> str:
        """The title, and then the name that commands use."""
        return f"{self.title} ({self.name})"


def threshold_option(name: str, default: float | None, label: str, help: str) -> Option:
    """An upper bound on a falling curve, or ``half`` for half the curve's first value."""
    return Option(name, default, label, help, float, 0, words=("half",))


def share_option(name: str, default: float | None, label: str, help: str) -> Option:
    return Option(name, default, label, help, float, 0, 1)
