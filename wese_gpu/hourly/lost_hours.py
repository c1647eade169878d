"""This module reports the hours whose files give no record: late, faulty, or of other settings."""

import logging
from typing import NamedTuple

import numpy as np

from wese_gpu.hourly.said_once import SaidOnce
from wese_gpu.readers.beamforming.recipe import Recipe
from wese_gpu.readers.clocks.times import show
from wese_gpu.readers.radars.wera import Run
from wese_gpu.utils.text import listed

log = logging.getLogger("wese_gpu")
_LASTING = 3  # hours in a row, from which a change is the radar's and not a file's


class Lost(NamedTuple):
    """Lost holds the runs of an hour or a record, and the reason why they give no record."""

    runs: list[Run]
    why: str

    @property
    def time(self) -> np.datetime64:
        """Return the start of the first run."""
        return self.runs[0].time

    def __str__(self) -> str:
        return f"{show(self.time)}: {self.why}"


def report(
    lost: list[Lost],
    newest_run: Run | None,
    newest_row: np.datetime64 | None,
    recipe: Recipe,
    said: SaidOnce,
    way_on: str,
) -> str:
    """Log the newly lost hours. Return why the newest files have no row, or "" if they have one."""
    lost = sorted(lost, key=lambda each: each.time)
    waiting = []
    if lost and lost[-1].runs[-1] is newest_run and _may_be_arriving(lost[-1]):
        waiting = [lost.pop()]
        log.info(f"Waiting for the rest of {waiting[0]}.")
    latest = [each for each in lost if newest_row is None or each.time > newest_row]
    change, changed = _lasting_change(latest, recipe, way_on)
    if change:
        log.warning(change)  # in every run, since nothing is published until somebody acts
    said.news_in(map(str, changed))
    if news := said.news_in(str(each) for each in lost[: len(lost) - len(changed)]):
        log.warning(f"No row for {listed(news[::-1], 4)}. It gets one if its files are mended.")
    if change or not (unfinished := latest or waiting):
        return change
    contrast = _other_settings(unfinished[-1], recipe)
    kind = "have other settings" if contrast else "are not whole and sound"
    return f"The newest files {kind}: {unfinished[-1]}."


def _may_be_arriving(hour: Lost) -> bool:
    return all(run.may_be_arriving() for run in hour.runs)


def _other_settings(hour: Lost, recipe: Recipe) -> str:
    stated = (run.header for run in reversed(hour.runs) if run.header)
    return next((recipe.header.contrast(each) for each in stated if each != recipe.header), "")


def _change_in(hour: Lost, recipe: Recipe) -> str:
    if contrast := _other_settings(hour, recipe):
        return f"has run with other settings: {contrast}"
    if len(hour.runs) < recipe.join and not any(run.fault for run in hour.runs):
        return f"has kept another schedule: {len(hour.runs)} files an hour, not {recipe.runs}"
    return ""


def _lasting_change(latest: list[Lost], recipe: Recipe, way_on: str) -> tuple[str, list[Lost]]:
    """Return a warning and the affected hours, if the latest hours have all changed in one way."""
    change = _change_in(latest[-1], recipe) if latest else ""
    first = len(latest)
    while change and first and _change_in(latest[first - 1], recipe) == change:
        first -= 1
    changed = latest[first:]
    if len({each.time.astype("M8[h]") for each in changed}) < _LASTING:
        return "", []
    return (
        f"Since {show(changed[0].time)} the radar {change}. This model cannot read those files. "
        "Change the radar back; or copy them to a folder of their own, train a model on it with "
        f"wese beamform and wese search, and {way_on}."
    ), changed
