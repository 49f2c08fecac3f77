"""All that the second release, commit bfed603, promised. ``second_release.py`` wrote the files."""

import dataclasses
import inspect
import json
import pickle
import shutil
from functools import cache

import pytest

import sss_core as sss
from sss_core.models.table import KINDS
from sss_core.sources import uci
from sss_core.studies.checks.table import CHECKS
from tests.pages.driving import Session
from tests.promises import surface
from tests.promises.second_release import COMPLETE, EXPLICIT, FOLDER, STUDIES, returned_records
from tests.promises.test_names import assert_takes
from tests.promises.test_program import kinds
from tests.promises.test_stored import assert_holds, assert_whole

PROMISED = json.loads((FOLDER / "promised.json").read_text("utf-8"))
_SIZES = ("status", "rows", "interval", "method")


def saved(name):
    return json.loads((FOLDER / f"study-{name}.json").read_text("utf-8"))


@cache
def run_again(name):
    return STUDIES[name]()


def sizes_of(study):
    return {part: study["verdict"][part] for part in _SIZES}


@pytest.mark.parametrize("name", PROMISED["names"])
def test_an_exported_name_keeps_its_parameters_and_members(name):
    value, promised = getattr(sss, name), PROMISED["names"][name]
    assert name in sss.__all__
    if "parameters" in promised:
        assert_takes(value, promised["parameters"], name)
    fields = [item.name for item in dataclasses.fields(value)] if dataclasses.is_dataclass(value) else []
    for member, parameters in promised.get("members", {}).items():
        assert hasattr(value, member) or member in fields, member
        if parameters is not None:
            assert_takes(getattr(value, member), parameters, member)


def test_the_records_that_functions_return_keep_their_members():
    for name, record in returned_records({"budget": run_again("budget")}).items():
        assert [member for member in PROMISED["records"][name] if not hasattr(record, member)] == []


def test_keywords_flags_options_and_codes_stay():
    assert set(PROMISED["keywords"]) <= set(inspect.signature(sss.analyze).parameters)
    flags, options = surface.flags(), surface.options()
    for command, promised in PROMISED["flags"].items():
        assert flags[command].items() >= promised.items(), command
    for method, promised in PROMISED["options"].items():
        assert set(options[method]) >= set(promised), method
    for model, promised in PROMISED["models"].items():
        assert {one.name for one in KINDS[model].options} >= set(promised), model
    assert set(PROMISED["checks"]) <= set(CHECKS)


@pytest.mark.parametrize("route", PROMISED["routes"])
def test_every_route_opens(route):
    """A source with no file yet keeps the pages quick."""
    assert len(Session().open(f"{route}?source=file&exhibit=lb-figure-3").app.title) == 1


@pytest.mark.parametrize("name", COMPLETE | EXPLICIT)
def test_each_method_keeps_its_size(name):
    found = {method: (result.status, result.m_star) for method, result in run_again(name).items()}
    assert found == {method: (one["status"], one["m_star"]) for method, one in saved(name)["results"].items()}


@pytest.mark.parametrize("name", EXPLICIT)
def test_a_named_setting_keeps_its_meaning(name):
    now = json.loads(run_again(name).to_json())
    assert sizes_of(now) == sizes_of(saved(name))
    assert_holds(now["data"], saved(name)["data"])


@pytest.mark.parametrize("name", [*COMPLETE, *EXPLICIT, "budget", "ridge", "trap"])
def test_a_new_run_writes_every_json_field(name):
    """The verdict's interval was always null for a size that has none, as a plateau's has not."""
    study = run_again(name)
    null = {("/verdict/interval[]", "number")} if study.rests_on_plateau else set()
    assert kinds(saved(name)) - kinds(json.loads(study.to_json())) == null


def test_the_table_of_results_keeps_its_columns():
    columns = {column for name in COMPLETE | EXPLICIT for column in run_again(name).to_frame()}
    assert set(PROMISED["columns"]) <= columns


@pytest.mark.parametrize("name", STUDIES)
def test_a_saved_study_opens_whole_and_keeps_its_verdicts_sizes(name):
    study = sss.load(FOLDER / f"study-{name}.json")
    for again in (study, sss.load(study.to_json())):
        assert_whole(again, FOLDER / f"study-{name}.json")
        now = json.loads(again.to_json())
        assert sizes_of(now) == sizes_of(saved(name))
        assert_holds(now["performance"], saved(name)["performance"])
        assert_holds(now.get("budget"), saved(name).get("budget"))


def test_a_saved_protocol_keeps_its_sizes():
    released = json.loads((FOLDER / "protocol.json").read_text("utf-8"))
    protocol = sss.Protocol.load(FOLDER / "protocol.json")
    assert (protocol.rows, protocol.enrol, protocol.attrition) == (released["rows"], released["enrol"], 0.1)


def test_pickled_objects():
    things = pickle.loads((FOLDER / "objects.pickle").read_bytes())
    for name in ("strong", "separable"):
        assert_whole(things[name], FOLDER / f"study-{name}.json")
        assert sizes_of(json.loads(things[name].to_json())) == sizes_of(saved(name))
    assert things["table"].frame["x"].tolist() == [1.5, 2.5, 3.5]
    assert "decimal-comma" in [note.code for note in things["table"].notes]


def test_uci_cache():
    shutil.copytree(FOLDER / "cache", uci.cache_folder())
    table = sss.load_table("uci:Small Example")
    assert table.frame.to_dict("list") == {"x": ["None", "some", "None"], "y": [1.5, 2.5, 4.0]}
    assert table.target == "y"
