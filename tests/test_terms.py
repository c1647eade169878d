"""A message names a keyword for Python's users, and a flag for the command line's."""

import ast
import inspect
import pickle
import re

import pytest

import wese_gpu
from tests.remedies import FLAGS_OF
from tests.test_remedies import PACKAGE
from wese_gpu import Scorer, WeseError
from wese_gpu.core.backends.cuda.device import UnavailableError
from wese_gpu.terms import extended, flag_of, for_command_line, for_python, option, rerun


@pytest.mark.parametrize(
    ("message", "on_command_line", "in_python"),
    [
        (f"Leave out {option('holdout')}.", "Leave out --holdout.", "Leave out holdout."),
        (option("from_runs"), "--from", "from_runs"),
        (option("max_gap", 4), "--max-gap 4", "max_gap=4"),
        (option("holdout", "N"), "--holdout N", "holdout=N"),
        (option("protocol", "auto"), "--protocol auto", 'protocol="auto"'),
        (option("refit", True), "--refit", "refit=True"),
        (option("amplitude", False), "--no-amplitude", "amplitude=False"),
        (rerun(method="line"), "wese search ... --method line", 'search(..., method="line")'),
        (
            extended("run", windows="4,8"),
            "wese search ... --windows 4,8 --from DIR --out DIR-wider",
            "search(..., grid=Grid(..., windows=\"4,8\"), from_runs='run', out='run-wider')",
        ),
        ("A file named --folds 4.csv",) * 3,
    ],
)
def test_each_reader_gets_its_own_wording(message, on_command_line, in_python):
    assert for_command_line(message) == on_command_line
    assert for_python(message) == in_python


def test_one_mistake_from_python_and_from_the_command_line(wese, campaign, native):
    with pytest.raises(WeseError) as refusal:
        Scorer(campaign, folds=50)
    for text in (str(refusal.value), repr(refusal.value)):
        assert "Change folds, train or holdout, or add records." in text
    said = wese.refuses("search", native, "--folds", 50, "--dry-run")
    assert "Change --folds, --train or --holdout, or add records." in said


@pytest.mark.parametrize(
    "error", [WeseError(f"Raise {option('train')}."), UnavailableError("it is off", "Start it.")]
)
def test_an_error_from_a_worker_keeps_both_wordings(error):
    arrived = pickle.loads(pickle.dumps(error))
    assert str(arrived) == str(error)
    assert "--" not in str(arrived)
    assert "--" in for_command_line(arrived.message)


def calls_of(name, tree):
    calls = (node for node in ast.walk(tree) if isinstance(node, ast.Call))
    return [call for call in calls if getattr(call.func, "id", "") == name]


def test_each_option_that_a_message_names_is_a_flag_and_a_keyword():
    takers = (wese_gpu.search, wese_gpu.Grid, wese_gpu.simulate)
    keywords = {"join"}.union(*(inspect.signature(each).parameters for each in takers))
    named = {
        call.args[0].value
        for path in PACKAGE.rglob("*.py")
        for call in calls_of("option", ast.parse(path.read_text()))
        if isinstance(call.args[0], ast.Constant)
    }
    assert len(named) > 20
    assert named <= keywords
    assert set(map(flag_of, named)) <= FLAGS_OF["search"] | FLAGS_OF["simulate"]


def test_the_engine_and_the_search_write_no_bare_flag():
    commands_alone = ("status.py", "exporting.py")
    bare = []
    for path in (*PACKAGE.glob("core/**/*.py"), *PACKAGE.glob("searching/**/*.py")):
        tree = ast.parse(path.read_text())
        exempt = {id(node.value) for node in ast.walk(tree) if isinstance(node, ast.Expr)}
        exempt |= {id(call.args[0]) for call in calls_of("either", tree)}
        for node in ast.walk(tree):
            text = node.value if isinstance(node, ast.Constant) else None
            if isinstance(text, str) and id(node) not in exempt and path.name not in commands_alone:
                is_another_commands = re.search(r"wese (beamform|search and)|pip ", text)
                if re.search(r" --[a-z]|--[a-z-]+:? ", text) and not is_another_commands:
                    bare.append(text)
    assert bare == []
