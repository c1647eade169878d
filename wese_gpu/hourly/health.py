"""This module says whether an hourly job's output is up to date, and if not, why."""

from typing import Any, NamedTuple, Self

import numpy as np

from wese_gpu.errors import WeseError
from wese_gpu.readers.clocks import strays
from wese_gpu.readers.clocks.times import show
from wese_gpu.utils.arrays import Array, Times
from wese_gpu.utils.text import listed


class Health(NamedTuple):
    """Health describes the newest rows of an output. A good row is one that has an Hs."""

    newest: np.datetime64 | None
    newest_good: np.datetime64 | None
    bad: int  # rows, in all
    later_faults: list[str]  # of the rows after the newest good one
    obstacle: str  # why the newest files have given no row, if they have not
    is_timed: bool = True

    @classmethod
    def of(cls, time: Times | None, faults: Array, obstacle: str = "") -> Self:
        """Return the health of an output, from each row's time and fault."""
        bad = int((faults != "").sum())
        if time is None:
            return cls(None, None, bad, [], obstacle, is_timed=not len(faults))
        past = ~strays.is_future(time)  # an earlier release may have let such a row in
        time, faults = time[past], faults[past]
        last_good = int(np.flatnonzero(faults == "").max(initial=-1))
        newest = time[-1] if len(time) else None
        newest_good = time[last_good] if last_good >= 0 else None
        return cls(newest, newest_good, bad, list(faults[last_good + 1 :]), obstacle)

    def as_json(self) -> dict[str, Any]:
        """Return the fields that ``--json`` prints."""
        times = {"newest": self.newest, "newest_good": self.newest_good}
        return {k: None if t is None else show(t) for k, t in times.items()} | {"bad": self.bad}

    def staleness(self, max_age: float) -> str:
        """Return why the newest good row is over ``max_age`` hours old, or "" if it is not."""
        if not self.is_timed:
            raise WeseError(
                "--max-age needs the records' times, and these have none. The table is written; "
                "give the records times, in their names or with --start, and begin a new one."
            )
        if self.newest_good is None:
            state = "There is no good row"
        elif (age := _hours_since(self.newest_good)) > max_age:
            state = (
                f"The newest good row, {show(self.newest_good)}, is {age:,.1f} hours old, over "
                f"--max-age {max_age:g}"
            )
        else:
            return ""
        return f"{state}. {' '.join(self._causes(max_age))}"

    def _causes(self, max_age: float) -> list[str]:
        causes = []
        if self.later_faults:
            kinds = listed(dict.fromkeys(self.later_faults))
            causes.append(
                f"The last {len(self.later_faults):,} rows are bad records ({kinds}): check the "
                "transmitter and the receiver."
            )
        if self.obstacle:
            causes.append(self.obstacle)
        elif self.newest is None or _hours_since(self.newest) > max_age:
            since = "" if self.newest is None else f" since {show(self.newest)}"
            causes.append(
                f"There have been no files{since}: check that the radar runs, and that its new "
                "files reach the folder."
            )
        return causes


def _hours_since(time: np.datetime64) -> float:
    return float((strays.now() - time) / np.timedelta64(1, "h"))
