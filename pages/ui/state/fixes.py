"""Change the visitor's choices to apply a warning's fix, undo an automatic step or dismiss a question.

A note's ``fix`` is the keywords of ``analyze`` that mend its problem, and its ``undo`` those that take back
what it reports. A role is a use of a column other than as target or feature, such as the cluster. A goal is a
score to reach. A press of one of these buttons also counts as consent to a slow run.
"""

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
    """Set the target, each role's column, and the features, less any that is the target or has a role."""
    choices.TARGET.set(target)
    for role, choice in choices.ROLE.items():
        choice.set(roles.get(role))
    choices.FEATURES.set([name for name in features if name not in (target, *roles.values())])


def _set_options(scenario: Scenario, options: Mapping[str, Any]) -> None:
    """Apply a fix's options: the test's variance, or another metric in place of the visitor's goal."""
    if "test.variance" in options:
        Choice("test.variance").set(options["test.variance"])
    if options.get("accuracy.target", 0) is None:
        choices.goal(choices.METRIC.value, logged=scenario.logs_target).forget()
        choices.METRIC.set(options["accuracy.metric"])


def dismiss(note: Note) -> None:
    """Answer a note's question with "no, it is not so"."""
    choices.DISMISS.set([*(choices.DISMISS.value or []), dismissal_of(note)])
    address.count_edit()
    consent.give()


def mend(scenario: Scenario, note: Note) -> None:
    """Apply a note's fix, or if it has none, undo what the note says was done.

    Only the keywords that are named here are applied. A fix's methods are ticked on the Compare page.
    """
    address.keep_way_back()
    fix, dismissed = note.fix or note.undo or {}, scenario.keywords["dismiss"]
    set_columns(
        fix.get("target", scenario.keywords["target"]),
        scenario.roles | {role: fix[role] for role in ROLES if role in fix},
        [name for name in fix.get("features", scenario.features) if name not in fix.get("drop", ())],
    )
    choice_by_setting = {
        "event": choices.EVENT,
        "family": choices.FAMILY,
        "logarithms": choices.TERM["logarithms"],
        "model": choices.MODEL,
        "missing": setting_choice("missing"),
        "pool_rare": setting_choice("pool_rare"),
    }
    choices.DISMISS.set(fix.get("dismiss", dismissed))
    for name in choice_by_setting.keys() & fix.keys():
        choice_by_setting[name].set(fix[name])
    # A fix gives a numeric column levels by naming a reference. The dashboard does so by its type.
    if new_categories := fix.get("reference", {}).keys() - scenario.keywords["reference"].keys():
        set_types(scenario.source.overrides.get("types", {}) | dict.fromkeys(new_categories, "category"))
    for name in fix.get("methods", ()):
        choices.use(name).set(True)
    _set_options(scenario, fix.get("options", {}))
    address.count_edit()
    consent.give()
