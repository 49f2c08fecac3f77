"""Join a study's aims into one sample size that serves them all, and a paragraph that justifies it.

An aim is one question that the planned study must answer, such as an effect to detect or a score to reach.
The pilot is the data from which its size was estimated. Attrition is the share of those enrolled who are lost
before the analysis. A tally holds the rates that turn rows into clusters, events and enrolments.
"""

import json
import os
import re
from collections.abc import Iterable
from functools import cached_property
from typing import IO, Any

import pandas as pd

from sss_core.errors import FileError, SettingError
from sss_core.notes import Note, percent
from sss_core.output.paragraph import effects, predictions
from sss_core.output.paragraph.aims import Aim, aims_of
from sss_core.output.paragraph.conclusion import Conclusion, conclude
from sss_core.output.paragraph.references import References
from sss_core.output.paragraph.sources import source_words
from sss_core.output.sentences import span
from sss_core.studies.checks.questions import first_sentence
from sss_core.studies.checks.ranking import flatten_groups, group_warnings
from sss_core.studies.inputs.settings import SETTINGS
from sss_core.studies.loading import PROTOCOL_KEY, read_saved, study_from
from sss_core.studies.results import amounts
from sss_core.studies.study import Study, write_text
from sss_core.studies.verdicts.reasons import why_no_size

FORMAT = 1
"""The version of the JSON layout in which a protocol is saved."""
_NAMES_METHODS = re.compile(r"^The size for .*\([a-z-]+\) ")
"""The opening of a warning that names methods. The paragraph drops it, as it gives an aim one size."""


def purpose(aim: Aim) -> str:
    """Return the words that complete "The aim is to". ``aim.test`` is None unless a test gave an answer."""
    return effects.purpose(aim, aim.test) if aim.test else predictions.purpose(aim)


def _to_enrol(aim: Aim) -> str:
    """Say how many rows or clusters this aim alone would enrol, and at what attrition; empty with no size."""
    if aim.rows is None:
        return ""
    tally = aim.tally
    units, rows = tally.enrolled(aim.rows)
    lost = percent(tally.attrition) if tally.attrition else "none"
    return f"{amounts.clusters(tally, units) if tally.rows_per_cluster else f'{rows:,}'}, with {lost} lost"


def needs(aim: Aim) -> str:
    """Say what size the aim needs by itself, and how many it would enrol if there is attrition.

    If the aim has no size, or its size is one that the user fixed, return the study's verdict instead.
    """
    if aim.rows is None or aim.result.is_given:
        return aim.study.verdict.text
    interval = f" (90% interval: {span(aim.interval)} rows)" if aim.interval else ""
    enrolment = f" Alone, it would enrol {_to_enrol(aim)}." if aim.tally.attrition else ""
    return f"It needs {amounts.amount(aim.tally, aim.rows)}{interval}.{enrolment}"


class Protocol:
    """The sample size that serves every aim of a planned study, and a paragraph that justifies it.

    Each question that a study's verdict weighs, such as an effect to detect or a score to reach, is one aim.
    The aim that needs the most enrolled decides the size. All text is plain, so escape it before putting it
    into HTML or Markdown.

    Parameters
    ----------
    studies : Study or iterable of Study
        The results of ``analyze`` from which the aims are taken.
    attrition : float, optional
        The share of those enrolled who are expected to be lost. If given, it replaces each study's own.

    Attributes
    ----------
    studies : tuple of Study
        The studies, in the order given.
    aims : list of Aim
        The aims of all the studies, in that order.
    attrition : float or None
        The attrition that was given.

    Raises
    ------
    SettingError
        If there is no study, if something else is given as one, or if ``attrition`` is not a valid share.

    Examples
    --------
    A trial is to detect half a standard deviation with 80% power, and expects to lose 15%:

    >>> import sss_core as sss
    >>> study = sss.analyze(
    ...     "assumed:two-groups,sd=1", methods="simulated-power", options={"test.difference": 0.5}
    ... )
    >>> protocol = sss.Protocol(study, attrition=0.15)
    >>> print(protocol.rows, protocol.enrol)
    128 152
    >>> protocol.text.startswith("The aim is to detect a difference")
    True
    """

    def __init__(self, studies: Study | Iterable[Study], *, attrition: float | None = None) -> None:
        self.studies = (studies,) if isinstance(studies, Study) else tuple(studies)
        if not self.studies or not all(isinstance(study, Study) for study in self.studies):
            raise SettingError("A protocol is made of studies. Give one from analyze for each of its aims.")
        self.attrition: float | None = SETTINGS["attrition"].parse(attrition)
        self.aims = [aim for study in self.studies for aim in aims_of(study, self.attrition)]

    def __repr__(self) -> str:
        return "\n".join(
            [self.text, *(f"[{number}] {work}" for number, work in enumerate(self.references, 1))]
        )

    @cached_property
    def _conclusion(self) -> Conclusion:
        """The one size that serves every aim, or the reason why there is none, with its sentences."""
        return conclude(self.aims)

    @property
    def rows(self) -> int | None:
        """The number of rows to analyse.

        It is None if there is no final number: the aims assume different designs, or some aim has neither a
        size nor a best guess that another aim's size covers.
        """
        return self._conclusion.rows

    @property
    def enrol(self) -> int | None:
        """The number of rows to enrol so that ``rows`` remain after attrition, or None if ``rows`` is."""
        return self._conclusion.enrol

    @property
    def headline(self) -> str:
        """The conclusion in brief: how many to enrol, or why there is no final number."""
        return self._conclusion.headline

    @cached_property
    def _warnings(self) -> list[Note]:
        """The studies' warnings, with those that share a cause together."""
        return [note for study in self.studies for note in flatten_groups(group_warnings(study.notes))]

    @cached_property
    def doubts(self) -> list[str]:
        """The full text of every warning on the studies, each given once."""
        return list(dict.fromkeys(note.message for note in self._warnings))

    def _sentences_on_aim(self, index: int, aim: Aim, references: References) -> list[str]:
        """Return the sentences on one aim. They describe its pilot unless the previous aim's is the same."""
        study, previous_study = aim.study, self.aims[index - 1].study if index else None
        parts = [f"{'The aim' if len(self.aims) == 1 else f'Aim {index + 1}'} is to {purpose(aim)}."]
        if previous_study is None or source_words(previous_study) != source_words(study):
            parts.append(source_words(study))
        parts += (
            effects.sentences(aim, aim.test, references)
            if aim.test
            else predictions.sentences(aim, references)
        )
        if aim.rows is None and not study.verdict_inputs.open_questions:
            parts.append(why_no_size(aim.decision, study.verdict_inputs, study.appraisal, advises=False))
        return parts

    @cached_property
    def _text_and_references(self) -> tuple[str, list[str]]:
        """The paragraph, and the works that it cites in the order of their numbers."""
        references = References()
        parts = [
            part
            for index, aim in enumerate(self.aims)
            for part in self._sentences_on_aim(index, aim, references)
        ]
        if cautions := dict.fromkeys(
            _NAMES_METHODS.sub("The size ", first_sentence(note))
            for note in self._warnings
            if note.code != "short-power"  # It is about a size that the simulation has overruled.
        ):
            parts += ["Note these limits of the calculation.", *cautions]
        if dismissed := dict.fromkeys(note.message for study in self.studies for note in study.dismissed):
            parts += ["These questions from the checks of the pilot were dismissed.", *dismissed]
        versions = " and ".join(dict.fromkeys(study.versions.get("sufficient", "") for study in self.studies))
        seeds = " and ".join(dict.fromkeys(str(study.settings["seed"]) for study in self.studies))
        parts += [
            f"The sizes were computed with Sufficient {versions} (seed {seeds}).",
            self._conclusion.text,
        ]
        return " ".join(filter(None, parts)), references.works

    @property
    def text(self) -> str:
        """The paragraph for a study protocol: the aims, assumptions, methods, limits and final number."""
        return self._text_and_references[0]

    @property
    def references(self) -> list[str]:
        """The works that the paragraph cites. The first is its ``[1]``."""
        return self._text_and_references[1]

    def to_frame(self) -> pd.DataFrame:
        """Return a table of text with a row for each aim.

        Returns
        -------
        pandas.DataFrame
            Each aim's number, purpose, size, pilot interval and enrolment. A column that no aim fills is
            left out. Of several aims, the one that decides the size is marked.
        """
        deciding = self._conclusion.deciding if len(self.aims) > 1 else None
        records = [
            {
                "Aim": f"{index + 1} (decides)" if index == deciding else f"{index + 1}",
                "To": purpose(aim),
                "Needs": amounts.amount(aim.tally, aim.rows) if aim.rows else "no size",
                "Pilot interval": span(aim.interval) if aim.rows else "",
                "To enrol": _to_enrol(aim) if any(other.tally.attrition for other in self.aims) else "",
            }
            for index, aim in enumerate(self.aims)
        ]
        frame = pd.DataFrame(records)
        return frame.loc[:, (frame != "").any()]

    def to_json(self) -> str:
        """Return the protocol as JSON, which holds none of the data's rows.

        ``load`` reads only ``attrition`` and ``studies``, from which the other fields follow.
        """
        derived = {name: getattr(self, name) for name in ("enrol", "rows", "text", "references", "doubts")}
        studies = [study.to_dict() for study in self.studies]
        return json.dumps(
            {PROTOCOL_KEY: FORMAT, **derived, "attrition": self.attrition, "studies": studies},
            allow_nan=False,
        )

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the protocol to the file ``path`` as JSON, for ``load`` to read."""
        write_text(path, self.to_json())

    @classmethod
    def load(
        cls, *sources: str | os.PathLike[str] | bytes | IO[Any], attrition: float | None = None
    ) -> "Protocol":
        """Build one protocol from saved protocols and saved studies, with all their aims in turn.

        Parameters
        ----------
        *sources : path, bytes or file object
            The saved protocols and studies.
        attrition : float, optional
            The share expected to be lost. By default it is the largest that a saved protocol gives, and if
            none gives one, each study keeps its own.

        Returns
        -------
        Protocol

        Raises
        ------
        FileError
            If a source is damaged, or was saved by a newer version.
        """
        studies, saved_attritions = [], set()
        for saved in map(read_saved, sources):
            if PROTOCOL_KEY not in saved:
                studies.append(study_from(saved))
                continue
            if saved[PROTOCOL_KEY] != FORMAT:
                raise FileError(
                    "The protocol was saved by a newer Sufficient. Upgrade Sufficient to open it."
                )
            if not isinstance(saved.get("studies"), list) or not saved["studies"]:
                raise FileError(
                    "The saved protocol is damaged: it has no studies. Choose a file that Sufficient saved."
                )
            studies += map(study_from, saved["studies"])
            saved_attritions |= {SETTINGS["attrition"].parse(saved.get("attrition"))} - {None}
        return cls(studies, attrition=max(saved_attritions, default=None) if attrition is None else attrition)


def protocol(study: Study) -> tuple[str, list[str]]:
    """Return a paragraph for one study's protocol, and the references that its brackets point to."""
    written = Protocol(study)
    return written.text, written.references
