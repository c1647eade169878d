"""Each public name and method explains its arguments, and has an example that runs."""

import doctest
import inspect
import re
from functools import cached_property
from pathlib import Path

import pytest

import wese_gpu


def public_objects():
    """Return each public function, class, method and property, under the first name it has."""
    found = {}
    for name in wese_gpu.__all__:
        public = getattr(wese_gpu, name)
        if callable(public):
            found[public] = name
    for public, name in list(found.items()):
        for member_name, member in members_of(public):
            found.setdefault(member, f"{name}.{member_name}")
    return {name: each for each, name in found.items()}


def members_of(public):
    ours = [base for base in getattr(public, "__mro__", ()) if "wese_gpu" in base.__module__]
    for name, member in (item for base in ours for item in vars(base).items()):
        is_code = isinstance(member, property | cached_property | classmethod) or callable(member)
        if is_code and not name.startswith("_"):
            yield name, getattr(member, "__func__", member)


PUBLIC = public_objects()
TAKE_ARGUMENTS = [name for name in PUBLIC if callable(PUBLIC[name]) and name != "WeseError"]


def described_arguments(docstring):
    section = re.search(r"^Args:\n((?:    .*\n)+)", docstring, re.MULTILINE)
    entries = re.findall(r"^    ([\w*][\w, *]*):", section[1], re.MULTILINE) if section else []
    return {name.lstrip("*") for entry in entries for name in entry.split(", ")}


def test_methods_and_properties_are_among_the_public_objects():
    assert {"search", "Scorer.score", "SearchResult.table", "WESE.from_row"} <= PUBLIC.keys()


@pytest.mark.parametrize("name", TAKE_ARGUMENTS)
def test_a_docstring_describes_exactly_the_arguments(name):
    arguments = inspect.signature(PUBLIC[name]).parameters
    taken = {each for each in arguments if each not in ("self", "cls") and each[0] != "_"}
    assert described_arguments(inspect.getdoc(PUBLIC[name])) == taken


@pytest.mark.parametrize("name", PUBLIC)
def test_a_docstring_has_an_example_that_runs(name, wese, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    docstring = inspect.getdoc(PUBLIC[name])
    for command in re.findall(r"``wese (simulate .+?)``", docstring):  # which makes its files
        wese(*command.split())
    example = doctest.DocTestParser().get_doctest(docstring, {}, name, None, None)
    failed, attempted = doctest.DocTestRunner().run(example)
    assert attempted > 0
    assert failed == 0


def test_the_reference_lists_every_public_name():
    page = (Path(__file__).parents[1] / "docs/api.rst").read_text()
    listed = re.findall(r"^\.\. auto\w+:: (\w+)$", page, re.MULTILINE)
    assert sorted(listed) == sorted(set(wese_gpu.__all__) - {"__version__"})
