"""This module defines a shard: one of the parts that a search is split into, for a job array."""

import json
import re
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple, Self

from wese_gpu.errors import WeseError
from wese_gpu.terms import either
from wese_gpu.utils import limits


class Shard(NamedTuple):
    """A Shard is part ``number`` of ``parts``, counted from 1."""

    number: int
    parts: int

    @classmethod
    def of(cls, given: object) -> Self:
        """Return the shard of a pair such as ``(3, 8)``, or of the command line's ``"3/8"``."""
        text = "/".join(map(str, given)) if isinstance(given, tuple | list) else str(given)
        found = re.fullmatch(r"\s*(\d{1,9})\s*/\s*(\d{1,9})\s*", text)
        if found is None or not 1 <= int(found[1]) <= int(found[2]):
            form = either("--shard takes I/N, such as 3/8", "A shard is (I, N), such as (3, 8)")
            raise WeseError(
                f"{form} for the third of eight parts, not {given!r}. I runs from 1 to N, so a "
                "SLURM array needs --array=1-N."
            )
        limits.check(int(found[2]), limits.SHARDS, either("--shard", "N"), "parts", "Use fewer.")
        return cls(int(found[1]), int(found[2]))

    def __str__(self) -> str:
        return f"{self.number}/{self.parts}"


def refuse_shard(folder: Path) -> None:
    """Raise an error that explains how to join shards, if ``folder`` holds a shard."""
    shard = None
    with suppress(OSError, ValueError, LookupError, TypeError):
        shard = json.loads((folder / "run.json").read_bytes())["search"]["--shard"]
    if shard:
        how = either(
            "run their search without --shard, with --from for their folder and a new --out",
            "call their Search's run, with from_runs for their folder and a new out",
        )
        raise WeseError(
            f"{folder} is shard {shard} of a search, so it has part of the scores and no model. "
            f"Join the shards first: {how}. Then give that folder here."
        )
