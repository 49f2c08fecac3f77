"""Sufficient: how many rows does this model need?

Names are imported on first use, so that ``sss --help`` does not wait for the numerical libraries.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from sss_core.analysis import analyze
    from sss_core.curves import Curve
    from sss_core.data.reader import read_table
    from sss_core.data.sources import load_table
    from sss_core.data.synthetic import synthetic
    from sss_core.data.table import Table
    from sss_core.errors import Cancelled, SufficientError
    from sss_core.methods.table import METHODS
    from sss_core.notes import Note
    from sss_core.planning import performance_at
    from sss_core.reopening import load
    from sss_core.results import Result
    from sss_core.settling import stability
    from sss_core.study import Study

__version__ = "1.0.0"

_HOMES = {
    "METHODS": "methods.table",
    "Cancelled": "errors",
    "Curve": "curves",
    "Note": "notes",
    "Result": "results",
    "Study": "study",
    "SufficientError": "errors",
    "Table": "data.table",
    "analyze": "analysis",
    "load": "reopening",
    "load_table": "data.sources",
    "performance_at": "planning",
    "read_table": "data.reader",
    "stability": "settling",
    "synthetic": "data.synthetic",
}
__all__ = [
    "METHODS",
    "Cancelled",
    "Curve",
    "Note",
    "Result",
    "Study",
    "SufficientError",
    "Table",
    "analyze",
    "load",
    "load_table",
    "performance_at",
    "read_table",
    "stability",
    "synthetic",
]


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'sss_core' has no attribute '{name}'")
    return getattr(import_module(f"sss_core.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
