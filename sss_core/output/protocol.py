"""A study's aims together: the one number that serves them all, and the paragraph that justifies it."""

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
from sss_core.studies.checks.ranking import group_warnings, in_order
from sss_core.studies.inputs.settings import SETTINGS
from sss_core.studies.loading import PROTOCOL, read_saved, study_from
from sss_core.studies.results import amounts
from sss_core.studies.study import Study, write_text
from sss_core.studies.verdicts.reasons import why_no_size

FORMAT = 1
_OF_METHODS = re.compile(r"^The size for .*\([a-z-]+\) ")
"""A paragraph has one size for an aim, and does not name the methods as a warning does."""


def purpose(aim: Aim) -> str:
    """Completes "The aim is to"."""
    return effects.purpose(aim, aim.test) if aim.test else predictions.purpose(aim)


def _to_enrol(aim: Aim) -> str:
    if aim.rows is None:
        return ""
    tally = aim.tally
    units, rows = tally.enrolled(aim.rows)
    lost = percent(tally.attrition) if tally.attrition else "none"
    return f"{amounts.clusters(tally, units) if tally.rows_per_cluster else f'{rows:,}'}, with {lost} lost"


def needs(aim: Aim) -> str:
    """Its own size, at the protocol's attrition. Where it has none, the verdict says why."""
    if aim.rows is None or aim.result.is_given:
        return aim.study.verdict.text
    doubt = f" (90% interval: {span(aim.interval)} rows)" if aim.interval else ""
    lost = f" Alone, it would enrol {_to_enrol(aim)}." if aim.tally.attrition else ""
    return f"It needs {amounts.amount(aim.tally, aim.rows)}{doubt}.{lost}"


class Protocol:
    """``attrition``, if given, takes the place of each study's own. All text is plain."""

    def __init__(self, studies: Study | Iterable[Study], *, attrition: float | None = None) -> None:
        self.studies = (studies,) if isinstance(studies, Study) else tuple(studies)
        if not self.studies or not all(isinstance(study, Study) for study in self.studies):
            raise SettingError("A protocol is made of studies. Give one from analyze for each of its aims.")
        self.attrition: float | None = SETTINGS["attrition"].parse(attrition)
        self.aims = [aim for study in self.studies for aim in aims_of(study, self.attrition)]

    def __repr__(self) -> str:
        return "\n".join([self.text, *(f"[{place}] {work}" for place, work in enumerate(self.references, 1))])

    @cached_property
    def _conclusion(self) -> Conclusion:
        return conclude(self.aims)

    @property
    def rows(self) -> int | None:
        """To analyse. None while some aim has no size."""
        return self._conclusion.rows

    @property
    def enrol(self) -> int | None:
        return self._conclusion.enrol

    @property
    def headline(self) -> str:
        return self._conclusion.headline

    @cached_property
    def _warnings(self) -> list[Note]:
        return [note for study in self.studies for note in in_order(group_warnings(study.notes))]

    @cached_property
    def doubts(self) -> list[str]:
        """Every warning on the studies, in full."""
        return list(dict.fromkeys(note.message for note in self._warnings))

    def _about(self, place: int, aim: Aim, references: References) -> list[str]:
        study, before = aim.study, self.aims[place - 1].study if place else None
        parts = [f"{'The aim' if len(self.aims) == 1 else f'Aim {place + 1}'} is to {purpose(aim)}."]
        if before is None or source_words(before) != source_words(study):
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
    def _written(self) -> tuple[str, list[str]]:
        references = References()
        parts = [part for place, aim in enumerate(self.aims) for part in self._about(place, aim, references)]
        if cautions := dict.fromkeys(
            _OF_METHODS.sub("The size ", first_sentence(note))
            for note in self._warnings
            if note.code != "short-power"  # It is about a size that the simulation has overruled.
        ):
            parts += ["Note these limits of the calculation.", *cautions]
        if dismissed := dict.fromkeys(note.message for study in self.studies for note in study.dismissed):
            parts += ["These questions from the checks of the pilot were dismissed.", *dismissed]
        versions = " and ".join(dict.fromkeys(one.versions.get("sufficient", "") for one in self.studies))
        seeds = " and ".join(dict.fromkeys(str(one.settings["seed"]) for one in self.studies))
        parts += [
            f"The sizes were computed with Sufficient {versions} (seed {seeds}).",
            self._conclusion.text,
        ]
        return " ".join(filter(None, parts)), references.works

    @property
    def text(self) -> str:
        return self._written[0]

    @property
    def references(self) -> list[str]:
        """Those that the text's brackets point to."""
        return self._written[1]

    def to_frame(self) -> pd.DataFrame:
        """One row an aim, as text for people."""
        deciding = self._conclusion.deciding if len(self.aims) > 1 else None
        rows = [
            {
                "Aim": f"{place + 1} (decides)" if place == deciding else f"{place + 1}",
                "To": purpose(aim),
                "Needs": amounts.amount(aim.tally, aim.rows) if aim.rows else "no size",
                "Pilot interval": span(aim.interval) if aim.rows else "",
                "To enrol": _to_enrol(aim) if any(one.tally.attrition for one in self.aims) else "",
            }
            for place, aim in enumerate(self.aims)
        ]
        frame = pd.DataFrame(rows)
        return frame.loc[:, (frame != "").any()]

    def to_json(self) -> str:
        """Only ``attrition`` and ``studies`` are read again. The rest follows from them."""
        derived = {name: getattr(self, name) for name in ("enrol", "rows", "text", "references", "doubts")}
        studies = [study.to_dict() for study in self.studies]
        return json.dumps(
            {PROTOCOL: FORMAT, **derived, "attrition": self.attrition, "studies": studies}, allow_nan=False
        )

    def save(self, path: str | os.PathLike[str]) -> None:
        write_text(path, self.to_json())

    @classmethod
    def load(
        cls, *sources: str | os.PathLike[str] | bytes | IO[Any], attrition: float | None = None
    ) -> "Protocol":
        """From saved protocols and saved studies, with all their aims in turn."""
        studies, own = [], set()
        for saved in map(read_saved, sources):
            if PROTOCOL not in saved:
                studies.append(study_from(saved))
                continue
            if saved[PROTOCOL] != FORMAT:
                raise FileError(
                    "The protocol was saved by a newer Sufficient. Upgrade Sufficient to open it."
                )
            if not isinstance(saved.get("studies"), list) or not saved["studies"]:
                raise FileError(
                    "The saved protocol is damaged: it has no studies. Choose a file that Sufficient saved."
                )
            studies += map(study_from, saved["studies"])
            own |= {SETTINGS["attrition"].parse(saved.get("attrition"))} - {None}
        return cls(studies, attrition=max(own, default=None) if attrition is None else attrition)


def protocol(study: Study) -> tuple[str, list[str]]:
    """A paragraph for a study protocol, and the references that its brackets point to."""
    written = Protocol(study)
    return written.text, written.references
