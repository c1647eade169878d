"""Advice to run a search again, as a command that can be pasted."""

import re
import shlex

import click

from wese_gpu.utils.text import SAME_SEARCH

TYPED = "wese.typed"  # where the context keeps the command's words
_RERUN = re.compile(re.escape(SAME_SEARCH) + r"((?: --[a-z-]+ [\w-]+)+)")


def spell_out(text: str) -> str:
    """The text, with the user's own command wherever it says to repeat this search."""
    if (context := click.get_current_context(silent=True)) is None:
        return text

    def command(found: re.Match[str]) -> str:
        words, changes = context.meta[TYPED], found[1].split()
        for flag in changes[::2]:
            words = _without(words, flag)
        return shlex.join(["wese", *(word for word in words if word != "--overwrite"), *changes])

    return _RERUN.sub(command, text)


def _without(words: list[str], flag: str) -> list[str]:
    """The command without a flag and its value."""
    pairs = zip(["", *words], words, strict=False)
    return [word for before, word in pairs if flag not in (before, word.partition("=")[0])]
