"""Each public name documents its parameters and its result, and has an example that runs."""

import doctest
import inspect
import re
from operator import attrgetter

import matplotlib.pyplot as plt
import pytest

import mic

pytestmark = pytest.mark.parametrize("name", [*mic.__all__, "datasets.load", "EventLog.from_frame"])


def section(thing, heading):
    """The indented lines under a heading of its docstring."""
    found = re.search(rf"^{heading}:\n((?: {{4}}.*\n?)+)", inspect.getdoc(thing), re.MULTILINE)
    return found[1] if found else ""


def test_every_parameter_is_documented(name):
    thing = attrgetter(name)(mic)
    is_exception = inspect.isclass(thing) and issubclass(thing, Exception)
    parameters = [] if is_exception else inspect.signature(thing).parameters
    text = section(thing, "Args") + section(thing, "Attributes")
    entries = re.findall(r"^ {4}([\w*][\w*, ]*): \S", text, re.MULTILINE)
    assert sorted(re.findall(r"\w+", " ".join(entries))) == sorted(parameters)


def test_a_function_says_what_it_returns(name):
    thing = attrgetter(name)(mic)
    assert inspect.isclass(thing) or section(thing, "Returns")


def test_the_example_runs(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    text = section(attrgetter(name)(mic), "Example")
    example = doctest.DocTestParser().get_doctest(text, {}, name, None, 0)
    assert example.examples and example.examples[0].source.startswith("import mic")
    runner = doctest.DocTestRunner(verbose=False, optionflags=doctest.NORMALIZE_WHITESPACE)
    try:
        assert not runner.run(example).failed
    finally:
        plt.close("all")
