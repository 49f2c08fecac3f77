"""Every exported name explains itself, with an example that runs."""

import doctest
import inspect
import pydoc
import re

import pytest

import sss_core as sss

EXPORTED = [name for name in sss.__all__ if name != "METHODS"]  # A dict cannot hold a docstring.


def run_examples(thing, name):
    runner = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE)
    for test in doctest.DocTestFinder(recurse=inspect.isclass(thing)).find(thing, name, globs={}):
        runner.run(test)
    return runner.tries, runner.failures


@pytest.mark.parametrize("name", EXPORTED)
def test_its_example_runs(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    thing = getattr(sss, name)
    tries, failures = run_examples(thing, name)
    assert ("Examples\n--------" in inspect.getdoc(thing), tries > 0, failures) == (True, True, 0)


def test_the_package_shows_how_to_use_its_table_of_methods():
    tries, failures = run_examples(sss, "sss_core")
    assert ("sss.METHODS" in sss.__doc__, tries > 0, failures) == (True, True, 0)


@pytest.mark.parametrize("name", [name for name in EXPORTED if inspect.isfunction(getattr(sss, name))])
def test_help_explains_every_parameter_and_what_is_returned(name):
    function = getattr(sss, name)
    text = pydoc.render_doc(function, renderer=pydoc.plaintext)
    explained = {
        word.strip(" *")
        for names in re.findall(r"(?m)^ +([*\w, ]+) : .*\n +\S", text)
        for word in names.split(",")
    }
    parameters = inspect.signature(function).parameters.values()
    assert {item.name for item in parameters if item.kind != item.VAR_KEYWORD} <= explained
    assert "Returns\n" in text
