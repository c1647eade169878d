"""Whose flags a message names."""

import re

from wese_gpu.cli import main

FLAGS_OF = {
    name: {"--help", *(flag for each in command.params for flag in each.opts + each.secondary_opts)}
    for name, command in main.commands.items()
}
_OF_SLURM = {"--array"}


def foreign_flags(message, command):
    """A flag must be of the running command, or of one that its own sentence names."""
    foreign = []
    for sentence in re.split(r"\. |\n", message):
        named = [command, *re.findall(r"wese (\w+)", sentence)]
        if re.search(r"\bsearch", sentence, re.IGNORECASE):
            named.append("search")
        known = _OF_SLURM.union(*(FLAGS_OF.get(name, ()) for name in named))
        foreign += [f for f in re.findall(r"(?<![\w-])--[a-z][a-z-]+", sentence) if f not in known]
    return foreign
