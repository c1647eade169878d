"""This module converts the arguments of a model's methods to the forms that models work on."""

import functools
from collections.abc import Callable
from typing import Any, TypeVar, cast

from numpy.typing import ArrayLike

from wese_gpu.core.campaign import Campaign, as_campaign, as_records, as_times
from wese_gpu.core.labels import ordered_times_of
from wese_gpu.core.radar_settings import RadarSettings
from wese_gpu.echo.records import RecordSet
from wese_gpu.models.radar import check_same_radar
from wese_gpu.utils.arrays import Times

Function = TypeVar("Function", bound=Callable[..., Any])


def paired(iq: Campaign | ArrayLike, hs: ArrayLike | None) -> Campaign:
    """Return records and heights as a campaign. A given ``hs`` replaces a campaign's own."""
    if isinstance(iq, Campaign) and hs is not None:
        return Campaign(iq.iq, hs, iq.time, **iq.stated())
    return as_campaign(iq, hs, None)


def unpacked(
    radar: RadarSettings, given: Any, time: ArrayLike | None
) -> tuple[RecordSet, Times | None]:
    """Return the checked records and times in an array, a ``Campaign`` or ``read_radar``'s result.

    Records that state other settings than the model's ``radar`` are refused.
    """
    if hasattr(given, "stated"):
        stated = RadarSettings.from_dict(given.stated())
        check_same_radar(radar, stated, given.source or "The campaign")
        records, own_time = RecordSet(as_records(given.iq), stated), given.time
    else:
        records, own_time = RecordSet(as_records(given)), ordered_times_of(given)
    return records, as_times(own_time if time is None else time, len(records.iq))


def also_x_and_y(method: Function) -> Function:
    """Decorate a method so that ``iq`` and ``hs`` may also be given as scikit-learn's X and y."""

    @functools.wraps(method)
    def renamed(*arguments: Any, **keywords: Any) -> Any:
        given = {
            ours: keywords.pop(key) for key, ours in (("X", "iq"), ("y", "hs")) if key in keywords
        }
        return method(*arguments, **keywords, **given)

    return cast(Function, renamed)
