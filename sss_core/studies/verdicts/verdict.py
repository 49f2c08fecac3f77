"""The verdict: the one answer with which the library, the command, the reports and the dashboard all lead."""

from dataclasses import dataclass, field
from typing import Any

from sss_core.notes import Note
from sss_core.studies.results.performance import PilotPerformance
from sss_core.studies.results.result import Interval
from sss_core.studies.verdicts import wording
from sss_core.studies.verdicts.deciding import decide
from sss_core.studies.verdicts.inputs import Status, VerdictInputs


@dataclass(frozen=True)
class Verdict:
    """A study's one answer: whether the rows in hand (the pilot) are enough, and how many are needed.

    Get it from ``Study.verdict``. Printing it gives its ``text``.

    Attributes
    ----------
    status : {"enough", "collect_more", "out_of_reach", "cannot_tell"}
        ``enough`` means that the whole interval lies within the pilot, or that more rows would add almost
        nothing to the model's score. ``collect_more`` means that the interval reaches past the rows that can
        be used, and ``out_of_reach`` that no number of rows would do. ``cannot_tell`` means that there is no
        size to act on, and the text says why.
    rows : int or None
        The total number of rows needed. It is the deciding method's sample size m*, or the size at which the
        score levels off where the text says so. With ``out_of_reach`` it is None. With ``cannot_tell`` it is
        None, or a guess that the text qualifies.
    interval : tuple of (int, int or None), or None
        The 90% interval for the largest of the deciding sizes. It says how far that size would move with
        another pilot where this is known, and else with more resamples. An upper end of None is open.
    method : str
        The name of the method that decides, which is a key of the study's results.
    text : str
        The answer in a few sentences of plain text. Escape it before showing it as HTML or Markdown.
    headline : str
        What to do, in a few words.
    questions : list of Note
        The open questions, which must be answered before the verdict is acted on. To answer yes, pass a
        note's ``fix`` to ``analyze`` as keywords. To answer no, give its code in ``dismiss``.

    Examples
    --------
    >>> import sss_core as sss
    >>> verdict = sss.analyze("example:diabetes", methods="accuracy", resamples=100).verdict
    >>> verdict.method, verdict.questions
    ('accuracy', [])
    >>> low, high = verdict.interval
    >>> low <= verdict.rows <= high
    True
    >>> print(verdict)
    You have 442 rows to predict 'progression'. ...
    """

    status: Status
    rows: int | None
    interval: Interval | None
    method: str
    text: str
    headline: str = ""
    questions: list[Note] = field(default_factory=list, hash=False)

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update({"questions": []} | state)  # The second release's pickles have none.

    def __str__(self) -> str:
        return self.text


def verdict_of(inputs: VerdictInputs, in_hand: wording.RowsInHand, performance: PilotPerformance) -> Verdict:
    """Decide a study's verdict and put it into words."""
    decision = decide(inputs)
    text = wording.text(decision, inputs, in_hand, performance)
    headline = wording.headline(decision, inputs, in_hand)
    method = decision.result.method
    return Verdict(
        decision.status, decision.rows, decision.interval, method, text, headline, inputs.open_questions
    )
