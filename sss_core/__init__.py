"""Sufficient estimates, from a pilot sample, how many rows a statistical model needs.

Start with ``analyze``, which returns a ``Study``. A study holds one ``Result`` for each method that was run,
and a ``Verdict`` that sums them up. The sample size that a method asks for is called m* (``m_star``).

Names are imported on first use, so that ``sss --help`` does not wait for the numerical libraries.

Examples
--------
>>> import sss_core as sss
>>> study = sss.analyze("example:diabetes", methods="d", resamples=100)
>>> study["d"].m_star < study.pilot.rows
True

``sss.METHODS`` maps the name of each method to its description: its ``title``, the ``question`` that it
answers, its ``formula``, its ``source`` and its ``options``.

>>> sss.METHODS["d"].question
'Are predictions stable?'
>>> [option.name for option in sss.METHODS["d"].options]
['d.epsilon']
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
    "Result": "studies.results.result",
    "Study": "studies.study",
    "SufficientError": "errors",
    "Table": "reading.table",
    "Verdict": "studies.verdicts.verdict",
    "analyze": "api",
    "budget": "studies.budgets",
    "load": "studies.loading",
    "load_table": "sources.lookup",
    "performance_at": "studies.results.learning_curves",
    "read_table": "reading.reader",
    "render_report": "output.report",
    "stability": "studies.run.stability",
    "synthetic": "sources.synthetic",
}
"""The module that defines each exported name."""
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
    """Import an exported name on first use, or a submodule by the path that an earlier release gave it."""
    if moved.is_moved(name):
        return import_module(f"sss_core.{name}")
    if name not in _HOMES:
        raise AttributeError(f"module 'sss_core' has no attribute '{name}'")
    return getattr(import_module(f"sss_core.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
