"""Advice to run a search again, as a command that can be pasted."""

import re
import shlex
import shutil
import sys
from pathlib import Path

import click

from wese_gpu.utils.text import SAME_FOLDER, SAME_SEARCH

TYPED = "wese.typed"  # where the context keeps the command's words
_RERUN = re.compile(re.escape(SAME_SEARCH) + r"((?: --[a-z-]+ [\w-]+)+)")


def spell_out(text: str) -> str:
    """The text, with the user's own command wherever it says to repeat this search."""
    if (context := click.get_current_context(silent=True)) is None:
        return text

    def command(found: re.Match[str]) -> str:
        words, changes = context.meta[TYPED], found[1].split()
        for flag in (*changes[::2], "--method"):  # a protocol brings its own method
            words = _without(words, flag)
        out = str(context.params.get("out") or "run")
        changes = [word.replace(SAME_FOLDER, out) for word in changes]
        return as_command(*(word for word in words if word != "--overwrite"), *changes)

    return _RERUN.sub(command, text)


def as_command(*words: str) -> str:
    """A ``wese`` command, by the path that this one had if its name alone would not be found."""
    own = Path(sys.argv[0])
    return shlex.join(
        [str(own) if own.name == "wese" and not shutil.which("wese") else "wese", *words]
    )


def _without(words: list[str], flag: str) -> list[str]:
    """The command without a flag and its value."""
    pairs = zip(["", *words], words, strict=False)
    return [word for before, word in pairs if flag not in (before, word.partition("=")[0])]
