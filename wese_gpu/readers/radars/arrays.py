"""This module reads radar records from a container's variables."""

import json
from contextlib import suppress
from typing import Any

import numpy as np

from wese_gpu.core import radar_settings
from wese_gpu.core.radar_settings import RadarSettings
from wese_gpu.errors import WeseError
from wese_gpu.readers import naming
from wese_gpu.readers.buoys.variables import buoy_from_variables, hs_variables
from wese_gpu.readers.clocks.unread import possible_times
from wese_gpu.readers.clocks.variables import read_time, time_variables, unread_objects
from wese_gpu.readers.opening.containers import Variable, find, inventory
from wese_gpu.readers.radars.shaping import as_iq, combine
from wese_gpu.readers.series import Notes, Options, Radar
from wese_gpu.readers.tables.variables import length_of, table_of
from wese_gpu.utils.arrays import Array


def radar_from_variables(
    variables: list[Variable],
    source: str,
    counts: list[int],
    with_hs: bool,
    options: Options,
    notes: Notes,
) -> Radar:
    """Return the records of one container, with its times and, if ``with_hs``, its wave heights."""
    chosen = _choose(variables, source, options, notes)
    values = _values(chosen, source)
    heights = hs_variables(variables, naming.SURE)
    # A record's samples may have times too, so only dates say which axis the records are on.
    dates = [v for v in time_variables(variables) if v.kind in "MU" or " since " in v.text("units")]
    native = (
        list(chosen[0].shape[:1])
        if chosen[0].name == "iq" and source.lower().endswith(".npz")
        else []
    )
    own = [v.size for v in heights + dates]
    iq = as_iq(values, own + native + counts, source, options, notes)
    sizes = {len(iq), iq.size, iq.size // (options.record_length or iq.shape[1])}
    time = read_time(variables, sizes, source, options, notes, chosen[0].name, buoy=False)
    if (
        time is None
        and chosen[0].name == "iq"
        and any(v.name == "time" and v.kind == "M" for v in variables)
    ):
        raise WeseError(
            f"{source}: time does not hold one value for each of the {len(iq)} records. Correct it."
        )
    wanted = with_hs and (heights or options.hs_variable)
    buoy = buoy_from_variables(variables, source, options, notes) if wanted else None
    radar = Radar(source, iq, time, buoy, _stated(variables, source))
    if time is None:
        beside = [
            v
            for v in variables
            if length_of(v) == len(iq) and v.name not in {x.name for x in chosen + heights}
        ]
        radar.unread = possible_times(table_of(beside, source, len(iq))) + unread_objects(variables)
    return radar


def _stated(variables: list[Variable], source: str) -> RadarSettings:
    """Return what a file states of its radar. Release 0.2 stored only a range and a bearing."""
    lone = {v.name: v for v in variables if v.size == 1}

    def numbers(*names: str) -> dict[str, Any]:
        known = (lone[name] for name in names if name in lone and lone[name].kind in "iuf")
        values = {v.name: float(v.load(source).item()) for v in known}
        return {name: value for name, value in values.items() if 0 <= value < np.inf}

    settings = {name: value for name, value in numbers(*radar_settings.NUMBERS).items() if value}
    beam = numbers("range_km", "bearing")
    if "beam" in lone and lone["beam"].kind == "U":
        with suppress(ValueError):  # another program's name for its beam
            beam = json.loads(lone["beam"].load(source).item())
    known = radar_settings.is_statement({"beam": beam}) and {"range_km", "bearing"} <= set(
        beam or ()
    )
    return RadarSettings.from_dict(settings | {"beam": beam if known else None})


def _choose(
    variables: list[Variable], source: str, options: Options, notes: Notes
) -> list[Variable]:
    """Return the variable that holds the samples, or the two that hold I and Q."""
    if options.use("variable") and options.variable:
        return [
            find(variables, name, "--variable", source) for name in options.variable.split(",", 1)
        ]
    if native := [v for v in variables if v.name == "iq"]:
        return native
    data = [v for v in variables if v.size > 1]
    aside = [v.name for v in hs_variables(data, naming.SURE) + time_variables(data)]
    real = [
        v
        for v in data
        if v.kind in "iuf" and v.name not in aside and v.text("CLASS") != "DIMENSION_SCALE"
    ]
    choices = [[v] for v in data if v.kind == "c"]
    choices += [[real[i], real[q]] for i, q in naming.iq_pairs([v.name for v in real])]
    choices = choices or [[v] for v in real] or [[v] for v in variables if v.kind == "O"]
    if len(choices) != 1:
        problem = (
            "is ambiguous: more than one variable may be the radar's samples"
            if choices
            else "holds no radar samples"
        )
        raise WeseError(
            f"{source} {problem}. "
            f"{inventory([v for choice in choices for v in choice] or variables)} Choose with "
            "--variable NAME, or --variable I,Q for a pair."
        )
    if len(variables) > 1:
        notes.add(
            f"The radar's samples are {' + j '.join(v.name for v in choices[0])} (--variable)."
        )
    return choices[0]


def _values(chosen: list[Variable], source: str) -> Array:
    parts = [variable.load(source) for variable in chosen]
    if len(parts) == 1:
        return parts[0]
    if parts[0].shape != parts[1].shape or not all(np.isrealobj(part) for part in parts):
        raise WeseError(f"{source}: I and Q must be real arrays of one shape. {inventory(chosen)}")
    return combine(*parts)
