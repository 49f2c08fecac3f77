"""The table of moved names. ``tests/promises`` checks that it covers all that the releases had."""

import dataclasses
import pickle
from functools import reduce
from importlib import import_module

import pytest

from sss_core import moved


def test_an_old_path_is_the_new_module_itself():
    for old, new in moved.MODULES.items():
        assert import_module(f"sss_core.{old}") is import_module(f"sss_core.{new}")


def test_an_old_name_is_the_thing_under_its_new_one():
    for path, entries in moved.NAMES.items():
        module = import_module(f"sss_core.{path}")
        for name, entry in entries.items():
            home, _, new_name = entry.rpartition(":")
            thing = reduce(getattr, new_name.split("."), import_module(f"sss_core.{home or path}"))
            assert getattr(module, name) is thing


def test_an_old_submodule_is_an_attribute_of_its_package():
    assert import_module("sss_core.methods").bootstrapping.D.name == "d"
    assert import_module("sss_core.methods.effects").truth.Truth.__name__ == "Alternative"


def test_old_fields_and_keywords_still_build_read_and_replace_a_record():
    from sss_core.methods.facts import FewUnits

    saved = {"rows_each": 2.0, "spent": 1, "degrees_each": 0.9, "pilot_degrees": 17.0, "design_effect": 1.5}
    record = FewUnits(**saved)
    assert (record.spent, record.df_used, dict(record), dict(FewUnits.of(saved))) == (1, 1, saved, saved)
    assert dataclasses.replace(record, spent=3).df_used == 3


def test_a_pickle_that_holds_old_fields_opens():
    from sss_core.studies.results import Result

    old = Result.__new__(Result)
    vars(old).update(method="d", rows=10, details={}, verdict=("failed", "It failed."))
    opened = pickle.loads(pickle.dumps(old))
    assert (opened.status, opened.reason, opened.verdict) == (
        "failed",
        "It failed.",
        ("failed", "It failed."),
    )


def test_what_never_existed_still_does_not():
    for path in ("sss_core.data.absent", "sss_core.charts.absent", "sss_core.absent"):
        with pytest.raises(ModuleNotFoundError):
            import_module(path)
    assert not hasattr(import_module("sss_core.settings"), "absent")
