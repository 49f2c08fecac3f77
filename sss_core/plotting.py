"""The hook through which a study or a result draws itself.

Charts lie in a layer above studies, which therefore cannot import them. As pandas does with its plotting
backends, the package registers the module that draws, and that module is imported on first use.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any, Protocol

if TYPE_CHECKING:
    from plotly.graph_objects import Figure


class Backend(Protocol):
    """The functions that the module that draws must offer.

    ``plot_study`` draws the chart that a study's verdict rests on, and ``study_image`` returns it as HTML for
    a notebook. ``plot_result`` draws one method's criterion against the sample size if ``against`` is
    ``"size"``, or the size that it asks for against its threshold if that is ``"threshold"``.
    """

    def plot_study(self, study: Any) -> "Figure": ...
    def plot_result(self, result: Any, against: str) -> "Figure": ...
    def study_image(self, study: Any) -> str: ...


_backend_path = ""


def register(module_path: str) -> None:
    """Name the module that draws, without importing it."""
    global _backend_path
    _backend_path = module_path


def backend() -> Backend:
    """Return the module that draws, importing it on first use."""
    return import_module(_backend_path)
