"""One of the parts that a search is split into, for a job array."""

import json
import re
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple, Self

from wese_gpu.errors import WeseError
from wese_gpu.utils import limits


class Shard(NamedTuple):
    """The part of this ``number``, from 1, of so many ``parts``."""

    number: int
    parts: int

    @classmethod
    def parse(cls, text: str) -> Self:
        """From the value of ``--shard``."""
        found = re.fullmatch(r"\s*(\d{1,9})\s*/\s*(\d{1,9})\s*", text)
        if found is None or not 1 <= int(found[1]) <= int(found[2]):
            raise WeseError(
                f"--shard takes I/N, such as 3/8 for the third of eight parts, not {text!r}. I "
                "runs from 1 to N, so a SLURM array needs --array=1-N."
            )
        limits.check(int(found[2]), limits.SHARDS, "--shard", "parts", "Use fewer.")
        return cls(int(found[1]), int(found[2]))

    def __str__(self) -> str:
        return f"{self.number}/{self.parts}"


def refuse_shard(folder: Path) -> None:
    """For a folder that lacks a search's outputs: say so if that is because it is a shard."""
    shard = None
    with suppress(OSError, ValueError, LookupError, TypeError):
        shard = json.loads((folder / "run.json").read_bytes())["search"]["--shard"]
    if shard:
        raise WeseError(
            f"{folder} is shard {shard} of a search, so it has part of the scores and no model. "
            "Join the shards first: run their search without --shard, with --from for their "
            "folder and a new --out. Then give that folder here."
        )
