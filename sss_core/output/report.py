"""One HTML file that opens offline and prints well: no script, and every chart inside it."""

import base64

import jinja2

from sss_core.methods.table import METHODS
from sss_core.output import export, sentences
from sss_core.output.charts.still import image
from sss_core.output.charts.studies import all_charts
from sss_core.output.protocol import protocol
from sss_core.studies.checks.ranking import open_and_folded
from sss_core.studies.study import Study
from sss_core.studies.verdicts.wording import scores_words

_TEMPLATES = jinja2.Environment(
    loader=jinja2.PackageLoader("sss_core.output"), autoescape=True, undefined=jinja2.StrictUndefined
)


def render_report(study: Study) -> str:
    charts = {
        name: {"title": chart.title, "data": base64.b64encode(image(chart, "svg")).decode()}
        for name, chart in all_charts(study).items()
    }
    paragraph, references = protocol(study)
    shown, folded = open_and_folded(study.notes)
    return _TEMPLATES.get_template("report.html").render(
        study=study,
        methods=METHODS,
        words=sentences,
        scores=scores_words(study.performance, study.verdict.rows),
        shown=shown,
        folded=folded,
        fix_flags=export.fix_flags,
        summary=export.summary(study).drop(columns="Question"),
        charts=charts,
        paragraph=paragraph,
        references=references,
        snippet=export.snippet(study),
        command=export.command(study),
    )
