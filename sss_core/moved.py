"""The one table of names that have moved since a release, and the import hook that keeps them working.

An old module path imports as the module that took its place, so pickles and patches reach the real thing.
"""

import sys
from collections.abc import Sequence
from functools import partial
from importlib import import_module
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from types import ModuleType
from typing import Any

_READING = "arff cells columns containers delimited encodings grids layout numbers reader table workbooks"

MODULES = {
    "analysis": "api",
    "cautions": "studies.checks.answers",
    "charts": "output.charts",
    "curves": "methods.curves",
    **{f"data.{name}": f"reading.{name}" for name in _READING.split()},
    "data.design": "design.matrix",
    "data.examples": "sources.examples",
    "data.selection": "design.selection",
    "data.sources": "sources.lookup",
    "data.synthetic": "sources.synthetic",
    "data.uci": "sources.uci",
    "data.uci_service": "sources.uci_service",
    "diagnostics": "studies.checks.pilot",
    "engine": "studies.engine",
    "export": "output.export",
    "launch": "cli.launch",
    "lessons": "teaching.lessons",
    "models.elimination": "design.elimination",
    "models.families": "design.families.table",
    "papers": "teaching.papers",
    "planning": "studies.planning",
    "preparation": "studies.preparation",
    "reopening": "studies.loading",
    "repeats": "studies.repeats",
    "report": "output.report",
    "results": "studies.results",
    "sentences": "output.sentences",
    "settings": "studies.settings",
    "settling": "studies.stability",
    "study": "studies.study",
    "terminal": "cli.terminal",
}
"""Old module to new. A package takes its modules along."""

NAMES: dict[str, dict[str, str]] = {
    "api": {
        "choose_workers": "resampling.workers",
        "data_notes": "studies.running",
        "expected_seconds": "studies.running",
        "run_study": "studies.running",
    },
    "cli": dict.fromkeys(
        ("app", "dashboard", "estimate", "main", "methods", "reproduce", "show"), "cli.commands"
    )
    | dict.fromkeys(("Charts", "Code", "Curves", "Data", "Jobs", "Json", "Report", "Set"), "cli.flags"),
    "design.families.table": {
        "LARGEST_EXPONENT": "design.families.spec",
        "class_probabilities": "design.families.classes",
        "output_pairs": "design.families.spec",
    },
    "design.matrix": {"choose_family": "design.target", "take": "design.selection"},
    "design.selection": dict.fromkeys(("POOLED_LEVEL", "RARE_ROWS"), "design.rare_levels"),
    "methods.flexible": dict.fromkeys(("FEWEST_SIZES", "LEARNING_RATES"), "methods.learning"),
    "methods.hypothesis": dict.fromkeys(
        ("DEFAULT_SHIFT", "FEATURES", "TEST_OPTIONS"), "methods.effects.options"
    ),
    "methods.riley": {"CRITERIA": "methods.riley_criteria"},
    "methods.simulation": {"Studies": "methods.simulated_tests"},
    "methods.table": {"DEFAULT_METHODS": "studies.keywords"},
    "models.estimators": {"Learner": "models.learner", "OWN_MODEL_RESAMPLES": "models.table"},
    "models.losses": {"SMALLEST_PREDICTION": "design.families.spec"},
    "output.sentences": {"protocol": "output.protocol"},
    "reading.missing": {"code_warning": "reading.column_notes"},
    "resampling.draws": {"join": "models.samples"},
    "resampling.sweep": {"Task": "resampling.tasks"},
    "studies.checks.answers": {"cautions": "studies.checks.table", "real_power": "studies.results"},
    "studies.checks.dependence": dict.fromkeys(
        ("LEAST_AUTOCORRELATION", "serial_rows"), "studies.checks.series"
    ),
    "studies.checks.evidence": {"words": "reading.table"},
    "studies.checks.pilot": dict.fromkeys(("diagnose", "exact_target"), "studies.checks.table")
    | dict.fromkeys(("MANY_REPEATS", "repeated_rows"), "studies.checks.oversampling"),
    "studies.preparation": {"as_table": "sources.lookup"},
    "studies.settings": {
        "GLM_RESAMPLES": "models.table",
        "check_goal": "methods.metrics",
        "check_power": "methods.effects.options",
    },
    "studies.verdicts.deciding": {"is_trap": "studies.checks.questions", "Status": "studies.verdicts.case"},
    "studies.verdicts.wording": dict.fromkeys(
        ("gain_words", "goal_words", "scores_cells", "scores_words", "span"), "studies.verdicts.phrases"
    ),
}
"""For today's module, the names that have left it, and where each went."""

_EMPTIED = ("data",)
"""Packages whose modules went several ways."""


def new_path(path: str) -> str | None:
    """Where a module went. Both paths leave out ``sss_core.``."""
    package, dot, rest = path.partition(".")
    if path in MODULES:
        return MODULES[path]
    return f"{MODULES[package]}{dot}{rest}" if package in MODULES else None


def is_moved(path: str) -> bool:
    return path in _EMPTIED or path in MODULES


def _departed(module: ModuleType, name: str) -> Any:
    homes = NAMES[module.__name__.removeprefix("sss_core.")]
    if name == "__all__":
        return [one for one in (*vars(module), *homes) if not one.startswith("_")]
    if name not in homes:
        raise AttributeError(f"module '{module.__name__}' has no attribute '{name}'")
    return getattr(import_module(f"sss_core.{homes[name]}"), name)


def _emptied(package: str, name: str) -> ModuleType:
    if not is_moved(f"{package}.{name}"):
        raise AttributeError(f"module 'sss_core.{package}' has no attribute '{name}'")
    return import_module(f"sss_core.{package}.{name}")


class _WithDeparted(SourceFileLoader):
    def exec_module(self, module: ModuleType) -> None:
        super().exec_module(module)
        vars(module)["__getattr__"] = partial(_departed, module)


class _Hook:
    """Finds the modules in the table, and loads the old paths."""

    def find_spec(self, name: str, path: Sequence[str] | None, target: Any = None) -> ModuleSpec | None:
        package, _, own = name.partition(".")
        if package != "sss_core":
            return None
        if own in NAMES:
            spec = PathFinder.find_spec(name, path)
            if spec and spec.origin:
                spec.loader = _WithDeparted(name, spec.origin)
            return spec
        if own in _EMPTIED or new_path(own):
            return ModuleSpec(name, self, is_package=own in _EMPTIED)  # type: ignore[arg-type]
        return None

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        own = module.__name__.removeprefix("sss_core.")
        if own in _EMPTIED:
            vars(module)["__getattr__"] = partial(_emptied, own)
        else:
            sys.modules[module.__name__] = import_module(f"sss_core.{new_path(own)}")


def install() -> None:
    sys.meta_path.insert(0, _Hook())
