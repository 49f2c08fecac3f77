"""Set the sidebar's and the pages' controls as a note says, or as the answer to its question does."""

from collections.abc import Mapping
from typing import Any

from pages.ui.forms.scenario import Scenario, setting_choice
from pages.ui.forms.source import set_types
from pages.ui.state import address, choices, consent
from pages.ui.state.address import Choice
from sss_core.design.roles import ROLES
from sss_core.notes import Note
from sss_core.studies.checks.questions import dismissal_of


def set_columns(target: str, roles: Mapping[str, str], features: list[str]) -> None:
    choices.TARGET.set(target)
    for role, choice in choices.ROLE.items():
        choice.set(roles.get(role))
    choices.FEATURES.set([name for name in features if name not in (target, *roles.values())])


def _set_options(scenario: Scenario, options: Mapping[str, Any]) -> None:
    if "test.variance" in options:
        Choice("test.variance").set(options["test.variance"])
    if options.get("accuracy.target", 0) is None:
        choices.goal(choices.METRIC.value, logged=scenario.logs_target).forget()
        choices.METRIC.set(options["accuracy.metric"])


def dismiss(note: Note) -> None:
    """Answer a question with "no, it is not so"."""
    choices.DISMISS.set([*(choices.DISMISS.value or []), dismissal_of(note)])
    address.count_edit()
    consent.give()


def mend(scenario: Scenario, note: Note) -> None:
    """Apply a note's fix, or else take back what it says was done."""
    address.keep_way_back()
    fix, dismissed = note.fix or note.undo or {}, scenario.given["dismiss"]
    set_columns(
        fix.get("target", scenario.given["target"]),
        scenario.roles | {role: fix[role] for role in ROLES if role in fix},
        [name for name in fix.get("features", scenario.features) if name not in fix.get("drop", ())],
    )
    plain = {
        "event": choices.EVENT,
        "family": choices.FAMILY,
        "logarithms": choices.TERM["logarithms"],
        "model": choices.MODEL,
        "missing": setting_choice("missing"),
        "pool_rare": setting_choice("pool_rare"),
    }
    choices.DISMISS.set(fix.get("dismiss", dismissed))
    for name in plain.keys() & fix.keys():
        plain[name].set(fix[name])
    # The sidebar's way to give a number levels is its type.
    if coded := fix.get("reference", {}).keys() - scenario.given["reference"].keys():
        set_types(scenario.source.overrides.get("types", {}) | dict.fromkeys(coded, "category"))
    for name in fix.get("methods", ()):
        choices.use(name).set(True)
    _set_options(scenario, fix.get("options", {}))
    address.count_edit()
    consent.give()
