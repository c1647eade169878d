"""Picks wave heights and times out of a container's variables."""

import numpy as np

from wese_gpu.arrays import Array, Flags, Times
from wese_gpu.errors import WeseError
from wese_gpu.readers import naming
from wese_gpu.readers.buoys import heights
from wese_gpu.readers.clocks import times
from wese_gpu.readers.opening.containers import Variable, find, inventory
from wese_gpu.readers.series import Buoy, Notes, Options

_STANDARD_NAME = "sea_surface_wave_significant_height"


def hs_variables(variables: list[Variable], least: int = 1) -> list[Variable]:
    """The variables that may be Hs: by their CF standard name, or else by their own."""
    real = [v for v in variables if v.kind in "iuf" and v.size]
    standard = [v for v in real if v.text("standard_name") == _STANDARD_NAME]
    unnamed = [v for v in real if not v.text("standard_name")] or real
    return standard or [unnamed[i] for i in naming.hs_candidates([v.leaf for v in unnamed], least)]


def time_variables(variables: list[Variable]) -> list[Variable]:
    """The variables that may be times."""
    return [
        v
        for v in variables
        if v.kind == "M"
        or v.text("standard_name") == "time"
        or " since " in v.text("units")
        or naming.is_time(v.leaf)
    ]


def read_time(
    variables: list[Variable],
    sizes: set[int],
    source: str,
    options: Options,
    notes: Notes,
    near: str = "",
) -> Times | None:
    """The file's times, if their count is one of ``sizes``. ``near`` names their data."""
    found = [
        v
        for v in time_variables(variables)
        if (v.shape[0] if v.kind == "S" and v.shape else v.size) in sizes
    ]
    if options.time_variable and (
        len(found) != 1 or any(v.leaf == options.time_variable for v in variables)
    ):
        # The flag serves the radar's file and the buoy's, so it binds only where it can apply.
        named = [v for v in variables if options.time_variable in (v.name, v.leaf)]
        found = (
            [find(variables, options.time_variable, "--time-variable", source)]
            if named or found
            else []
        )
    kin = [v for v in found if near.lower().startswith(v.name.lower().removesuffix("time"))]
    found = kin if len(kin) == 1 else found
    if len(found) > 1:
        raise WeseError(
            f"{source}: the time is ambiguous. {inventory(found)} Choose with --time-variable."
        )
    if not found:
        if others := time_variables(variables):
            notes.add(
                f"{others[0].name} is not one time for each record or reading, and is not used."
            )
        return None
    variable = found[0]
    if variable.text("calendar").lower() not in (
        "",
        "standard",
        "gregorian",
        "proleptic_gregorian",
    ):
        raise WeseError(
            f"{source}: {variable.name} is in a model's calendar. Convert it to real dates."
        )
    subject = f"{source}, variable {variable.name}"
    stamps = times.from_array(
        variable.load(source), variable.text("units"), options.date_order, subject
    )
    if stamps is None:
        notes.add(f"The variable {variable.name} holds no dates, so it is not used.")
    elif len(stamps) not in sizes:
        raise WeseError(
            f"{subject} has {len(stamps)} times, which is not one for each record or reading."
        )
    return stamps


def buoy_from_variables(
    variables: list[Variable], source: str, options: Options, notes: Notes
) -> Buoy:
    """The Hs series of a buoy's file, or of a radar's file that holds its own."""
    variable = _choose(variables, source, options)
    values = np.atleast_1d(np.squeeze(variable.load(source))).astype(float)
    pick: tuple[slice | int, ...] = (slice(None),)
    if values.ndim > 1:  # such as (time, depth), with one depth filled
        values = values.reshape(len(values), -1)
        filled = np.flatnonzero(np.isfinite(values).any(axis=0))
        if len(filled) > 1:
            raise WeseError(
                f"{source}: {variable.name} holds {len(filled)} series side by side, so Hs is "
                "ambiguous. Save the one you want on its own, or choose another with --hs-variable."
            )
        pick = (slice(None), int(filled.max(initial=0)))
    subject = f"{source}, variable {variable.name}"
    passed = None
    for flag in _flag_variables(variables, variable)[:1]:
        passed = _passed(flag, flag.load(source).reshape(values.shape)[pick], options, subject)
    unit = (
        variable.text("units")
        or naming.stated_unit(variable.leaf)
        or _unit_beside(variables, variable, source)
    )
    hs = heights.to_metres(values[pick], unit, passed, options, subject, notes)
    if variable.name not in ("hs", "array"):
        notes.add(f"Hs is the variable {variable.name} (--hs-variable).")
    return Buoy(source, hs, read_time(variables, {len(hs)}, source, options, notes, variable.name))


def _choose(variables: list[Variable], source: str, options: Options) -> Variable:
    if options.hs_variable:
        found = [find(variables, options.hs_variable, "--hs-variable", source)]
        found = [v for v in found if v.kind in "iuf"]
    else:
        alone = (
            len(variables) == 1
            and variables[0].kind in "iuf"
            and not variables[0].text("long_name")
        )
        found = hs_variables(variables) or (variables if alone else [])
    if len(found) > 1:
        raise WeseError(
            f"{source} is ambiguous: more than one variable may be Hs. {inventory(found)} Choose "
            "with --hs-variable."
        )
    if not found:
        raise WeseError(
            f"{source} has no variable of significant wave height. {inventory(variables)} If one "
            "of them is, name it with --hs-variable."
        )
    return found[0]


def _unit_beside(variables: list[Variable], hs: Variable, source: str) -> str:
    """Files without attributes may keep the unit in a text variable."""
    keys = [prefix + word for prefix in ("", naming.key(hs.leaf)) for word in ("unit", "units")]
    stated = (v for v in variables if v.kind == "U" and v.size == 1 and naming.key(v.leaf) in keys)
    return next((str(v.load(source).item()) for v in stated), "")


def _flag_variables(variables: list[Variable], hs: Variable) -> list[Variable]:
    alike = [v for v in variables if v.size == hs.size and v is not hs]
    linked = [v for name in hs.text("ancillary_variables").split() for v in alike if v.leaf == name]
    flags = [v for v in linked if "flag_values" in v.attributes and v.kind != "S"]
    return flags or [alike[i] for i in naming.flag_candidates([v.leaf for v in alike], hs.leaf)]


def _passed(flag: Variable, values: Array, options: Options, subject: str) -> Flags:
    codes = flag.attributes.get("flag_values", [])
    codes = (
        flag.text("flag_values").replace(",", " ").split()
        if isinstance(codes, str | bytes)
        else np.ravel(codes)
    )
    words = flag.text("flag_meanings").split()
    meanings = {f"{float(code):g}": word for code, word in zip(codes, words, strict=False)}
    return heights.usable(
        values, flag.leaf, options, subject, meanings if len(codes) == len(words) else {}
    )
