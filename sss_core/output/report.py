"""Render a study or a protocol as one HTML file, with no script and with every chart inside it."""

import base64

import jinja2

from sss_core.methods.table import METHODS
from sss_core.output import export, sentences
from sss_core.output.charts.still import image
from sss_core.output.charts.studies import all_charts
from sss_core.output.protocol import Protocol, needs, purpose
from sss_core.studies.checks import questions
from sss_core.studies.checks.ranking import shown_and_folded
from sss_core.studies.study import Study
from sss_core.studies.verdicts.phrases import scores_words

_TEMPLATES = jinja2.Environment(
    loader=jinja2.PackageLoader("sss_core.output"), autoescape=True, undefined=jinja2.StrictUndefined
)
_TEMPLATES.globals.update(words=sentences, export=export, methods=METHODS, questions=questions)
_TEMPLATES.filters["svg"] = lambda chart: base64.b64encode(image(chart, "svg")).decode()


def _protocol_report(protocol: Protocol) -> str:
    return _TEMPLATES.get_template("protocol.html").render(
        protocol=protocol, purpose=purpose, needs=needs, all_charts=all_charts, scores_words=scores_words
    )


def render_report(study: Study | Protocol, *, aside: str = "") -> str:
    """Return a report as one HTML page that opens offline and prints well.

    Parameters
    ----------
    study : Study or Protocol
        What to report. A study's report has its verdict, its warnings, and each method's size and charts. A
        protocol's has its paragraph, and each aim with its charts. Both end with code that reproduces them.
    aside : str, default ""
        Plain text to show under a study's verdict. A protocol's report ignores it.

    Returns
    -------
    str
        The HTML, to be saved as UTF-8.

    Examples
    --------
    >>> import sss_core as sss
    >>> study = sss.analyze("example:diabetes", methods="d", resamples=100)
    >>> page = sss.render_report(study)
    >>> "<title>Sample size for progression</title>" in page
    True
    """
    if isinstance(study, Protocol):
        return _protocol_report(study)
    shown, folded = shown_and_folded(study.notes)
    return _TEMPLATES.get_template("report.html").render(
        study=study,
        aside=aside,
        scores=scores_words(study.performance, study.verdict.rows),
        shown=shown,
        folded=folded,
        charts=all_charts(study),
        protocol=Protocol(study),
    )
