"""The table of moved names."""

from importlib import import_module

import pytest

from sss_core import moved


def test_an_old_path_is_the_new_module_itself():
    for old, new in moved.MODULES.items():
        assert import_module(f"sss_core.{old}") is import_module(f"sss_core.{new}")


def test_a_departed_name_is_the_thing_in_its_new_home():
    for path, homes in moved.NAMES.items():
        module = import_module(f"sss_core.{path}")
        for name, home in homes.items():
            assert getattr(module, name) is vars(import_module(f"sss_core.{home}"))[name]


def test_what_never_existed_still_does_not():
    for path in ("sss_core.data.absent", "sss_core.charts.absent", "sss_core.absent"):
        with pytest.raises(ModuleNotFoundError):
            import_module(path)
    assert not hasattr(import_module("sss_core.settings"), "absent")
