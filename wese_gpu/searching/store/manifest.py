"""This module reads and writes ``run.json``, which says what search a run folder holds."""

import json
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, NamedTuple, Self

from wese_gpu.core.declared import Declared
from wese_gpu.core.equations.probes import Probe, as_json
from wese_gpu.core.equations.record_probes import RecordProbe
from wese_gpu.core.grid import PARAMETER_FLAG, Grid, grid_from_flags, paper_flags
from wese_gpu.errors import WeseError
from wese_gpu.terms import option, parameter_option
from wese_gpu.utils.files import read_json, to_json, write_json

FILE = "run.json"
VERSION = 7  # the first format with units in logs
_WITH_DECLARED = 8  # the first with parameters, or with complex windows
# The values of settings that a manifest leaves out. Format 1 stated none of these.
_UNSTATED: dict[str, Any] = {"--folds": 1, "--keep": "all", "--shard": None, **paper_flags()}
_ON_RECORDS = "functions_on_records"
_SPLIT = ("--train", "--holdout", "--folds", "--scale", "--max-gap")


class Manifest(NamedTuple):
    """A Manifest identifies a search. A continued search must match its settings and probes."""

    settings: dict[str, Any]  # by flag; the data's digests have names that begin with "the"
    probes: list[Probe]  # the user's functions on fixed noise
    record_probes: list[RecordProbe]  # the same functions on the campaign; an older folder has none
    fits: int | None = None  # how many fits the search is to score; unknown up to format 6
    table: str | None = None  # the fingerprint of ``results.parquet``, once that is complete
    version: int = VERSION
    declared: tuple[Declared, ...] = ()  # the parameters that the user's functions declare
    grid_fits: int | None = None  # for a shard, the whole search's number of fits, if stated

    @classmethod
    def of(
        cls,
        settings: Mapping[str, Any],
        probes: list[Probe],
        record_probes: list[RecordProbe],
        fits: int | None,
        declared: tuple[Declared, ...] = (),
    ) -> Self:
        """Return a new search's manifest, with its settings converted as JSON will store them."""
        return cls(json.loads(to_json(settings)), probes, record_probes, fits, declared=declared)

    @classmethod
    def read(cls, run: Path, remedy: str) -> Self:
        """Read the manifest of a run folder that any release wrote."""
        content = read_json(run / FILE, "a search's manifest", remedy)
        try:
            fits = content.get("fits")
            manifest = cls(
                settings=dict(content["search"]),
                probes=[Probe.from_json(each) for each in content.get("functions", [])],
                record_probes=list(map(RecordProbe.from_json, content.get(_ON_RECORDS, []))),
                fits=None if fits is None else int(fits),
                table=content.get("table"),
                version=content["format_version"],
                declared=tuple(map(Declared.from_json, content.get("declared", []))),
                grid_fits=int(content["grid_fits"]) if "grid_fits" in content else None,
            )
            manifest.grid()
        except (LookupError, TypeError, ValueError, AttributeError) as error:
            raise WeseError(f"{run / FILE} is damaged. {remedy}") from error
        return manifest

    def write(self, run: Path) -> None:
        """Write the manifest into a run folder, replacing any that is there."""
        content: dict[str, Any] = {"search": self.settings, "fits": self.fits}
        if self.grid_fits is not None:
            content["grid_fits"] = self.grid_fits
        if self.probes:
            content["functions"] = list(map(as_json, self.probes))
            content[_ON_RECORDS] = list(map(as_json, self.record_probes))
        if self.declared:
            content["declared"] = [each._asdict() for each in self.declared]
        version = _WITH_DECLARED if self.declared else VERSION
        write_json(run / FILE, content | {"table": self.table}, version)

    def setting(self, flag: str) -> Any:
        """Return the search's value of a flag, or the default if the manifest leaves it out."""
        return self.settings.get(flag, _UNSTATED.get(flag))

    @property
    def is_sampled(self) -> bool:
        """Return whether the folder's units are rounds of Optuna's trials."""
        return bool(self.setting("--strategy") == "optuna")

    def grid(self) -> Grid:
        """Return the search's grid, whether or not its functions are registered."""
        return grid_from_flags(_UNSTATED | self.settings, self.declared)

    def differences(self, wanted: "Manifest") -> list[str]:
        """Return a phrase for each setting in which the ``wanted`` search differs from this one."""
        found = self._differing(wanted, _UNSTATED | wanted.settings)
        if not found and self.declared != wanted.declared:
            return ["what its functions declare"]
        return found

    def differences_in_scores(self, wanted: "Manifest") -> list[str]:
        """Return a phrase for each difference in the data or split, which changes scores."""
        data = [key for key in wanted.settings if key.startswith("the ")]
        return self._differing(wanted, [*data, *_SPLIT])

    def changed_function(self, wanted: "Manifest") -> Probe | RecordProbe | None:
        """Return the probe of a function that both searches use but that has changed, or None."""
        grid = self.grid()
        searched = {"representation": grid.representations, "statistic": grid.statistics}
        for (kind, name), probe in {(each.kind, each.name): each for each in wanted.probes}.items():
            before = [each for each in self.probes if (each.kind, each.name) == (kind, name)]
            is_same = bool(before) and all(each.is_still_true() for each in before)
            if name in searched[kind] and not is_same:
                return probe
        stored = {each.key: each for each in self.record_probes}
        shared = (each for each in wanted.record_probes if each.key in stored)
        return next((each for each in shared if not stored[each.key].agrees_with(each)), None)

    def _differing(self, wanted: "Manifest", keys: Iterable[str]) -> list[str]:
        found = []
        for key in keys:
            there, now = self.setting(key), wanted.setting(key)
            if there != now:
                values = f" ({_shown(there)} there, {_shown(now)} now)"
                found.append(key if key.startswith("the ") else _option_of(key) + values)
        return found


def _option_of(key: str) -> str:
    """Return a key of a manifest's settings as a message names it."""
    if key.startswith(PARAMETER_FLAG):
        return parameter_option(key.removeprefix(PARAMETER_FLAG))
    return option(key[2:].replace("-", "_")) if key.startswith("--") else key


def _shown(value: Any) -> str:
    return "none" if value is None else str(value)
