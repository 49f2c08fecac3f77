"""Sufficient: how many rows does this model need?

Names are imported on first use, so that ``sss --help`` does not wait for the numerical libraries.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from sss_core import moved, plotting
from sss_core.version import __version__ as __version__

if TYPE_CHECKING:
    from sss_core.api import analyze
    from sss_core.errors import Cancelled, SufficientError
    from sss_core.methods.curves import Curve
    from sss_core.methods.table import METHODS
    from sss_core.notes import Note
    from sss_core.output.protocol import Protocol
    from sss_core.output.report import render_report
    from sss_core.reading.reader import read_table
    from sss_core.reading.table import Table
    from sss_core.sources.lookup import load_table
    from sss_core.sources.synthetic import synthetic
    from sss_core.studies.budgets import Budget, budget
    from sss_core.studies.loading import load
    from sss_core.studies.results.learning_curves import performance_at
    from sss_core.studies.results.result import Result
    from sss_core.studies.run.stability import stability
    from sss_core.studies.study import Study
    from sss_core.studies.verdicts.verdict import Verdict

moved.install()
plotting.register("sss_core.output.charts.notebook")

_HOMES = {
    "METHODS": "methods.table",
    "Budget": "studies.budgets",
    "Cancelled": "errors",
    "Curve": "methods.curves",
    "Note": "notes",
    "Protocol": "output.protocol",
    "Result": "studies.results",
    "Study": "studies.study",
    "SufficientError": "errors",
    "Table": "reading.table",
    "Verdict": "studies.verdicts.verdict",
    "analyze": "api",
    "budget": "studies.budgets",
    "load": "studies.loading",
    "load_table": "sources.lookup",
    "performance_at": "studies.planning",
    "read_table": "reading.reader",
    "render_report": "output.report",
    "stability": "studies.stability",
    "synthetic": "sources.synthetic",
}
__all__ = [
    "METHODS",
    "Budget",
    "Cancelled",
    "Curve",
    "Note",
    "Protocol",
    "Result",
    "Study",
    "SufficientError",
    "Table",
    "Verdict",
    "analyze",
    "budget",
    "load",
    "load_table",
    "performance_at",
    "read_table",
    "render_report",
    "stability",
    "synthetic",
]


def __getattr__(name: str) -> Any:
    if moved.is_moved(name):
        return import_module(f"sss_core.{name}")
    if name not in _HOMES:
        raise AttributeError(f"module 'sss_core' has no attribute '{name}'")
    return getattr(import_module(f"sss_core.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
