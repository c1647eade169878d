"""Records what a release offers and stores, for ``test_released.py`` to hold later ones to.

Run it once, with the release on the path: ``PYTHONPATH=RELEASE python record.py FOLDER``.
"""

import inspect
import json
import os
import shutil
import sys
from contextlib import suppress
from datetime import datetime, timedelta
from pathlib import Path
from tempfile import TemporaryDirectory

import click
import numpy as np

import wese_gpu
from wese_gpu.cli import main


def flags_of(axes):
    """The flags of a search of these axes, with six records held out."""
    words = (item for name, axis in axes.items() for item in (f"--{name}", axis))
    return [*words, "--holdout", "6"]


GRID = {
    "representations": "Q,envelope",
    "statistics": "mean,var",
    "windows": "4,8",
    "samples": "8:48:8",
    "ridge": "0,1e-3",
    "smoothing": "1:3",
}
FLAGS = flags_of(GRID)
ROBUST = ["--protocol", "robust", "--ensemble", "5"]
BEAM = ["--range", "10", "--bearing", "280", "--spacing", "0.45", "--no-picture"]
AUTO = ["--protocol", "auto", "--windows", "16", "--statistics", "std", "--holdout", "8"]
METHODS = ("wese", "line", "ordered", "second-order", "envelope", "barrick", "bands")
OPTUNA = ["--strategy", "optuna", "--seed", "2", "--budget"]
DEFINE = ["--define", str(Path(__file__).resolve().with_name("definitions.py"))]
OWN_GRID = GRID | {"representations": "spectrum,steps,Q", "statistics": "trimmed,weighted,var"}
OWN_GRID |= {"windows": "8", "samples": "24,48", "ridge": "1e-3"}
VARIANT_GRID = GRID | {"representations": "power", "statistics": "median,var", "windows": "8"}
VARIANT_GRID |= {"samples": "24,40", "ridge": "1e-3", "starts": "0,4", "ranks": "all,5"}
VARIANT_GRID |= {"compensations": "quadratic,full,none", "orderings": "sorted,none"}
VARIANT_GRID |= {"intercepts": "no,yes"}
SINGLE_MODELS = {
    "own": {"representation": "spectrum", "statistic": "trimmed"},
    "start": {"start": 4, "samples": 40},
    "ranks": {"ranks": 5},
    "full": {"compensation": "full"},
    "uncompensated": {"compensation": "none", "representation": "log-envelope"},
    "unordered": {"ordering": "none", "statistic": "rms"},
    "intercept": {"intercept": True, "statistic": "range"},
}
LISTED = [
    {},
    {"representation": "envelope", "statistic": "mean", "window": 4, "samples": 24},
    {"representation": "I", "statistic": "mean", "smoother": "exponential", "smoothing": 3},
    *({"ridge": 1e-3, **settings} for settings in SINGLE_MODELS.values()),
]


def parameters(function):
    return [
        [p.name, p.kind.name, None if p.default is p.empty else repr(p.default)]
        for p in inspect.signature(function).parameters.values()
    ]


def interface():
    """Each public name and method with its parameters, and each command with its flags."""
    names = {}
    for name in wese_gpu.__all__:
        item = getattr(wese_gpu, name)
        names[name] = parameters(item) if callable(item) and name != "WeseError" else []
        if inspect.isclass(item) and name != "WeseError":
            for member in (member for member in dir(item) if not member.startswith("_")):
                value = getattr(item, member)
                names[f"{name}.{member}"] = parameters(value) if callable(value) else []
    commands = {
        name: {
            flag: sorted(p.type.choices) if isinstance(p.type, click.Choice) else []
            for p in command.params
            for flag in (*p.opts, *p.secondary_opts)
        }
        for name, command in main.commands.items()
    }
    return {"names": names, "commands": commands}


def wese(*arguments):
    assert not main(list(arguments), standalone_mode=False), arguments


def interrupt(done, total):
    if done >= total / 2:
        raise KeyboardInterrupt


def hourly_tables():
    """The first 20 hours, with times and without, for a later release to continue."""
    campaign = wese_gpu.read_campaign("campaign.npz")
    with TemporaryDirectory() as folder:
        for name, times in (("hourly", {"time": campaign.time[:20]}), ("hourly-untimed", {})):
            np.savez(records := f"{folder}/{name}.npz", iq=campaign.iq[:20], **times)
            wese("predict", "robust", records, "--out", f"{name}.csv", "--append")
    wese("predict", "robust", "campaign.npz", "--out", "robust.csv")


def beam():
    from wese_gpu.simulation.sort_files import write_sort

    with TemporaryDirectory() as folder:
        for hour, record in enumerate(wese_gpu.read_campaign("campaign.npz").iq[:3]):
            write_sort(Path(folder), datetime(2018, 7, 5, hour), record * np.ones((5, 12, 1)))
        wese("beamform", folder, "--out", "beam.npz", *BEAM)


def every_method():
    """A model of each, with its table; and the run folder of ``auto``. One hour is dead."""
    sea = wese_gpu.simulate(hs=2 + np.sin(np.arange(48) / 2), samples=1024, seed=1)
    sea.iq[30] = 0
    time = np.datetime64("2018-07-05T00:00") + np.arange(48) * np.timedelta64(1, "h")
    radar = {"radar_frequency": 13.385, "sample_interval": 0.26}
    np.savez("sea.npz", iq=sea.iq.astype(np.complex64), hs=sea.hs, time=time, **radar)
    Path("methods").mkdir()
    for method in (*METHODS, "best"):
        wese("search", "sea.npz", *AUTO, "--no-report", "--out", "auto", "--method", method)
        if method != "best":
            shutil.copy("auto/model.json", f"methods/{method}.json")
            wese("predict", "auto", "sea.npz", "--out", f"methods/{method}.csv")
    for name in ("sea.csv", "sea.nc"):
        wese("predict", "methods/barrick.json", "sea.npz", "--out", name, "--drop-records", "37:48")


def write_sort_files(folder, campaign, hours):
    """Two runs an hour, from boresight."""
    from wese_gpu.simulation.sort_files import write_sort

    for hour in hours:
        for minute, run in zip((0, 30), campaign.iq[hour].reshape(2, -1), strict=True):
            start = campaign.time[hour].item() + timedelta(minutes=minute)
            write_sort(Path(folder), start, run * np.ones((5, 4, 1)))


def model_with_its_beam():
    """A model that reads .SORT files itself, with the first 20 hours of its tables."""
    sea = wese_gpu.read_campaign("sea.npz")
    with TemporaryDirectory() as folder, TemporaryDirectory() as scratch:
        write_sort_files(folder, sea, range(20))
        beam = wese_gpu.beamform(folder, range_km=10, bearing=250, spacing=0.45)
        campaign = wese_gpu.Campaign(beam.iq, sea.hs[:20], beam.time, beam=beam.beam)
        grid = wese_gpu.Grid(windows=8, samples=64, smoothing=3)
        wese_gpu.search(campaign, grid=grid, method="line", out=scratch, report=False)
        shutil.copy(f"{scratch}/model.json", "sort.json")
        for name in ("sort.csv", "sort.nc"):
            wese("predict", "sort.json", folder, "--out", name, "--append")


def write_sea_files(folder, campaign, hours):
    """A run an hour of 2 ranges and 8 antennas. Three directions each have another hour's echo."""
    from wese_gpu.simulation.sort_files import write_sort

    leads = np.outer(np.arange(8), 0.45 * np.sin(np.radians([0, -30, 35])))
    for hour in hours:
        echoes = campaign.iq[[hour, hour - 1, hour - 2]]
        samples = np.exp(2j * np.pi * leads) @ echoes * np.array([1, 0.5])[:, None, None]
        file = write_sort(Path(folder), campaign.time[hour].item(), samples)
        file.write_bytes(file.read_bytes().replace(b"RATE:0.390042", b"RATE:0.260000", 1))


def maps():
    """A model that ignores the gain, its beam, and the maps of the first 26 hours."""
    sea = wese_gpu.read_campaign("sea.npz")
    with TemporaryDirectory() as folder, TemporaryDirectory() as scratch:
        write_sea_files(folder, sea, range(26))
        beam = wese_gpu.beamform(folder, range_km=4, bearing=250, spacing=0.45)
        beam.save("map-beam.npz")
        np.savetxt(buoy := f"{scratch}/buoy.txt", sea.hs[:26])
        flags = ("--protocol", "auto", "--windows", "16", "--samples", "64", "--smoothing", "2:3")
        flags += ("--method", "barrick", "--no-report", "--out", f"{scratch}/run")
        wese("search", "map-beam.npz", "--buoy", buoy, *flags)
        shutil.copy(f"{scratch}/run/model.json", "map.json")
        wese("map", "map.json", folder, "--out", "maps")
    Path("maps/latest.png").unlink()


def comparison():
    """Of two campaigns, one of which was searched in two ways."""
    with TemporaryDirectory() as folder:
        other = f"{folder}/other.npz"
        wese("simulate", other, "--records", "36", "--samples", "48", "--seed", "2")
        wese("search", other, *FLAGS, "--no-report", "--out", "other")
        wese("compare", "finished", "robust", "other", "--out", folder)
        shutil.copy(f"{folder}/compare.json", "compare.json")


def half_searched(file, axes, out):
    with suppress(KeyboardInterrupt):
        campaign, grid = wese_gpu.read_campaign(file), wese_gpu.Grid(**axes)
        wese_gpu.search(campaign, grid=grid, holdout=6, out=out, progress=interrupt)


def beyond_the_paper():
    """Searches of a user's functions and of the variants: finished, half done and sampled."""
    for name, axes in (("own", OWN_GRID), ("variants", VARIANT_GRID)):
        search = ("search", "varied.npz", *flags_of(axes), *DEFINE, "--no-report", "--out")
        wese(*search, name)
        wese(*search, f"{name}-robust", *ROBUST)
        wese(*search, f"{name}-optuna", *OPTUNA, "12")
        half_searched("varied.npz", axes, f"{name}-half")
        wese("predict", f"{name}-robust", "varied.npz", *DEFINE, "--out", f"{name}-robust.csv")


def single_models():
    """A model of a user's functions and one of each variant, each with its table."""
    campaign = wese_gpu.read_campaign("varied.npz")
    Path("single").mkdir()
    for name, settings in SINGLE_MODELS.items():
        model = wese_gpu.WESE(window=8, ridge=1e-3, **settings)
        model.fit(campaign.iq[:24], campaign.hs[:24]).save(file := f"single/{name}.json")
        wese("predict", file, "varied.npz", *DEFINE, "--out", f"single/{name}.csv")


def scorer_tables(campaign):
    """What a ``Scorer`` gives for a grid and for a list, by the names of their files."""
    with wese_gpu.Scorer(campaign, folds=2, holdout=6, scale=2.0) as scorer:
        return {
            "scorer-grid.parquet": scorer.score(wese_gpu.Grid(**VARIANT_GRID)),
            "scorer-list.parquet": scorer.score(LISTED),
        }


def shards():
    """Three shards, their join, and a search that keeps only each fit's best smoothing."""
    search = ("search", "varied.npz", *FLAGS, "--no-report", "--out")
    for number in (1, 2, 3):
        wese(*search, f"shards/{number}", "--shard", f"{number}/3")
    wese(*search, "joined", "--from", "shards")
    wese(*search, "best-only", "--keep", "best")


def exported_tables():
    with TemporaryDirectory() as folder:
        wese("export", "variants", "--out", folder)
        shutil.copytree(folder, "exported", ignore=shutil.ignore_patterns("*.pdf", "*.tex"))


if __name__ == "__main__":
    os.chdir(sys.argv[1])
    Path("interface.json").write_text(json.dumps(interface()) + "\n")
    wese("simulate", "campaign.npz", "--records", "36", "--samples", "48", "--seed", "1")
    search = ("search", "campaign.npz", *FLAGS, "--no-report", "--out")
    wese(*search, "finished")
    wese(*search, "optuna", *OPTUNA, "30")
    wese("predict", "finished", "campaign.npz", "--out", "predicted.csv")
    half_searched("campaign.npz", GRID, "half")
    wese(*search, "robust", *ROBUST)
    wese(*search, "robust-optuna", *ROBUST, *OPTUNA, "60")
    hourly_tables()
    beam()
    every_method()
    model_with_its_beam()
    maps()
    comparison()
    # The first campaign's sea hardly changes, so that most fits of it are rejected.
    wese_gpu.simulate(hs=2 + np.sin(np.arange(36) / 2), samples=48, seed=1).save("varied.npz")
    beyond_the_paper()
    single_models()
    for name, table in scorer_tables(wese_gpu.read_campaign("varied.npz")).items():
        table.to_parquet(name)
    shards()
    exported_tables()
    for lock in Path().glob("**/.wese*.lock"):
        lock.unlink()
