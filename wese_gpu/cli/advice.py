"""This module words the advice to run a search again, as a command that can be pasted."""

import re
import shlex
import shutil
import sys
from pathlib import Path

import click

from wese_gpu.terms import SAME_FOLDER, SAME_SEARCH, for_command_line

TYPED = "wese.typed"  # where the context keeps the command's words
OUT = "wese.out"  # and its run folder
# Finds where a message says to repeat this search. Its group is the flags to change.
_RERUN = re.compile(re.escape(SAME_SEARCH) + r"((?: --[a-z-]+ [\w+-]+(?:[,:.=][\w+-]+)*)+)")


def spell_out(text: str) -> str:
    """Return the text, with the user's own command wherever it says to repeat this search."""
    if (context := click.get_current_context(silent=True)) is None:
        return text

    def command(found: re.Match[str]) -> str:
        changes = found[1].split()
        replaced = [flag for flag in changes[::2] if flag not in ("--from", "--parameter")]
        if "--protocol" in replaced:  # which brings its own method, and another split
            replaced += ["--method", "--from"]
        out = str(context.meta.get(OUT) or "run")
        changes = [word.replace(SAME_FOLDER, out) for word in changes]
        kept = _typed_without(context, replaced)
        for flag, value in zip(changes[::2], changes[1::2], strict=True):
            if flag == "--parameter":
                kept = _without_parameter(kept, value.partition("=")[0])
        return as_command(*kept, *changes)

    return _RERUN.sub(command, for_command_line(text))


def to_join(shard_folder: Path) -> str:
    """Return advice on joining this shard with the others, which are assumed to be beside it."""
    words = _typed_without(click.get_current_context(), ["--shard", "--out"])
    shards = shard_folder.parent
    joined = shards / "joined"
    if shards.name not in ("", ".."):
        joined = shards.with_name(f"{shards.name}-joined")
    command = as_command(*words, "--from", str(shards), "--out", str(joined))
    return f"Once all have ended, join them, with --from for the folder that they are in: {command}"


def _typed_without(context: click.Context, flags: list[str]) -> list[str]:
    words = [word for word in context.meta[TYPED] if word != "--overwrite"]
    for flag in flags:
        words = _without(words, flag)
    return words


def as_command(*words: str) -> str:
    """Return a ``wese`` command, with the program's path if its name alone would not be found."""
    own = Path(sys.argv[0])
    return shlex.join(
        [str(own) if own.name == "wese" and not shutil.which("wese") else "wese", *words]
    )


def _without(words: list[str], flag: str) -> list[str]:
    """Return a command's words without a flag and its value."""
    pairs = zip(["", *words], words, strict=False)
    return [word for before, word in pairs if flag not in (before, word.partition("=")[0])]


def _without_parameter(words: list[str], name: str) -> list[str]:
    """Return the command without the values that it gives for one parameter."""
    kept: list[str] = []
    for word in words:
        if kept[-1:] == ["--parameter"] and word.partition("=")[0].strip() == name:
            kept.pop()
        elif not word.startswith(f"--parameter={name}="):
            kept.append(word)
    return kept
