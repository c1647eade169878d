"""A message names only flags that its reader can use.

``Command`` holds every message that a test provokes to the same rule. These tests read the source,
and so reach the others.
"""

import ast
import re
from pathlib import Path

import pytest

import wese_gpu
from tests.remedies import FLAGS_OF, foreign_flags
from wese_gpu import terms
from wese_gpu.cli import main

PACKAGE = Path(wese_gpu.__file__).parent
BUOYS = ("readers/buoys/*.py", "readers/tables/*.py")
READERS = ("readers/*.py", "readers/[!b]*/*.py", *BUOYS, "core/campaign.py", "echo/records.py")
WERA = ("readers/radars/wera*.py", "readers/radars/files.py", "readers/beamforming/grouping.py")
MODELS = ("models/estimates/*.py", "models/bands.py", "models/model_file.py", "models/radar.py")
HOURLY = ("hourly/[!h]*.py", "readers/beamforming/re*.py", "core/radar_settings.py", *WERA)
SEARCH = ("searching/[!e]*.py", "searching/[!c]*/*.py", "searching/choosing/*.py")
SOURCES = {  # of each command's messages
    "search": ("cli/searching.py", *SEARCH, *READERS),
    "demo": ("cli/searching.py",),
    "status": ("cli/status.py",),
    "export": ("cli/exporting.py", "searching/exporting.py", "searching/store/finished.py"),
    "simulate": ("simulation/*.py", *BUOYS),
    "beamform": ("cli/beamforming.py", "readers/beamforming/*.py", *WERA),
    "inspect": READERS,
    "predict": (
        "cli/predicting.py",
        "hourly/predicting/*.py",
        "hourly/health.py",
        *HOURLY,
        *MODELS,
        *READERS,
        "echo/quality.py",
    ),
    "map": ("cli/mapping.py", "hourly/mapping/*.py", "models/model_file.py", *HOURLY),
    "compare": ("cli/comparing.py", "searching/comparing/*.py", "searching/store/finished.py"),
    "benchmark": ("cli/benchmarking.py", "diagnostics/full/benchmark.py"),
    "doctor": ("cli/doctor.py",),
}


def text_of(part):
    """Return a part of a formatted string: its text, an option's flag, or else "{}"."""
    if isinstance(part, ast.Constant):
        return part.value
    source = ast.unparse(part.value)
    if found := re.match(r"option\('(\w+)'(, False)?", source):
        return terms.flag_of(f"no_{found[1]}" if found[2] else found[1])
    shared = {"_FROM": "--from", "_ANOTHER_OUT": "--out", **vars(terms)}.get(source)
    return terms.for_command_line(shared) if isinstance(shared, str) else "{}"


def messages_in(path):
    """Each string of the source but docstrings and help, with a formatted one's parts joined."""
    nodes = list(ast.walk(ast.parse(path.read_text())))
    inside = {id(part) for node in nodes if isinstance(node, ast.JoinedStr) for part in node.values}
    inside |= {id(node.value) for node in nodes if isinstance(node, ast.Expr)}
    inside |= {id(node.value) for node in nodes if getattr(node, "arg", "") == "help"}
    for node in nodes:
        if isinstance(node, ast.JoinedStr):
            yield "".join(map(text_of, node.values))
        elif (
            isinstance(node, ast.Constant)
            and isinstance(node.value, str)
            and id(node) not in inside
        ):
            yield node.value


def messages_of(command):
    paths = {path for pattern in SOURCES[command] for path in PACKAGE.glob(pattern)}
    texts = [text for path in sorted(paths) for text in messages_in(path)]
    return [text for text in texts if " " in text.strip()]  # a lone flag is one being defined


def test_every_command_is_covered():
    assert SOURCES.keys() == main.commands.keys()
    assert [p for patterns in SOURCES.values() for p in patterns if not any(PACKAGE.glob(p))] == []


@pytest.mark.parametrize("command", SOURCES)
@pytest.mark.quick_cases
def test_each_flag_that_a_command_names_is_its_own(command):
    assert [text for text in messages_of(command) if foreign_flags(text, command)] == []


@pytest.mark.parametrize(("command", "other"), [("map", "predict"), ("predict", "map")])
def test_neither_hourly_command_sends_its_user_to_the_other(command, other):
    assert [text for text in messages_of(command) if f"with wese {other}" in text] == []


@pytest.mark.parametrize(
    ("command", "fewest", "example"),
    [("predict", 25, ("beamform", "--drop-antennas")), ("map", 5, ("search", "--no-amplitude"))],
)
def test_an_hourly_commands_flag_is_of_the_last_command_named(command, fewest, example):
    named = set()
    for sentence in (each for text in messages_of(command) for each in text.split(". ")):
        owner = command
        for word, flag in re.findall(r"wese (\w+)|(--[a-z][a-z-]+)", sentence):
            owner = word if word in FLAGS_OF else owner
            if flag:
                named.add((owner, flag))
    assert example in named
    assert len(named) > fewest
    assert [(owner, flag) for owner, flag in named if flag not in FLAGS_OF[owner]] == []


def test_a_foreign_flag_is_found():
    assert "--switch-model" in FLAGS_OF["predict"]
    assert foreign_flags("Add --switch-model, or another --out.", "map") == ["--switch-model"]
    assert foreign_flags("Run wese beamform --taper hamming. Add --taper.", "map") == ["--taper"]
