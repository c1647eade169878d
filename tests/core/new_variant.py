"""Adds a variant to the package as a maintainer would, and puts it through the whole product.

Run as ``python -m tests.core.new_variant NAME`` in an empty folder. The edits are made to each
module's text as it is imported, so that the kernels' cache stays valid.
"""

import json
import sys
from importlib.machinery import SourceFileLoader
from pathlib import Path
from typing import NamedTuple

import numpy as np


class NewVariant(NamedTuple):
    axis: str
    values: tuple  # the paper's, and another
    edits: dict  # for each module, pairs of a text and what to put before it


def edits_for(name, axis, kind, default, stage, in_equations):
    """Return the edits that docs/development.md asks for."""
    entry = (
        f"    Setting(name={name!r}, axis={axis!r}, kind=axes.{kind}(), default={default}, "
        f"stage=Stage.{stage}, heading={name.title()!r}, is_variant=True),\n"
    )
    return {
        "core.settings": [('    Setting(\n        name="samples"', entry)],
        "core.grid": [
            ("    samples: tuple[int, ...] | None\n", f"    {axis}: tuple\n"),
            ("        samples: str | int", f"        {axis}=_PAPERS[{axis!r}],\n"),
        ],
        "models.wese": [("    intercept: bool", f"    {name}: Any = SETTINGS[{name!r}].default\n")],
        **in_equations,
    }


_RAISE_Q = {"core.equations.wese": [("    return q\n\n\ndef comp", "    q **= variant.exponent\n")]}
_RECTIFY = {
    "core.equations.descriptors": [
        ("    return describe(x, stat", "    x = np.abs(x) if family.variant.rectified else x\n")
    ]
}
VARIANTS = {
    "exponent": NewVariant(
        "exponents",
        (1.0, 1.5),
        edits_for("exponent", "exponents", "RealNumbers", 1.0, "REGRESSION", _RAISE_Q),
    ),
    "rectified": NewVariant(
        "rectifying",
        (False, True),
        edits_for("rectified", "rectifying", "YesOrNo", False, "DESCRIPTORS", _RECTIFY),
    ),
}


def install(edits):
    get_code = SourceFileLoader.get_code

    def edited(loader, module):
        if (own := edits.get(module.removeprefix("wese_gpu."))) is None:
            return get_code(loader, module)
        text = Path(loader.path).read_text()
        for place, addition in own:
            assert text.count(place) == 1, f"{module} no longer has {place!r} once"
            text = text.replace(place, addition + place)
        return compile(text, loader.path, "exec")

    SourceFileLoader.get_code = edited


def plain_rmse(sea, samples, ridge, exponent=1.0, rectified=False):
    """Return the RMSE of Q, var, L 8, D 2 and W 1 with 30 training records, without the package."""
    x = np.abs(sea.iq.imag) if rectified else sea.iq.imag
    s = np.lib.stride_tricks.sliding_window_view(x[:, :samples], 8, axis=1)[:, ::2].var(axis=2)
    a, c = np.polyfit(sea.hs[:30] ** 2, s[:30].mean(axis=1), 1)
    q = np.sort(np.sqrt(np.maximum((s - c) / a, 0)), axis=1) ** exponent
    gram = q[:30].T @ q[:30]
    weights = np.linalg.solve(gram + ridge * gram.trace() * np.eye(len(gram)), sea.hs[:30] @ q[:30])
    return np.sqrt(np.mean((q[30:] @ weights - sea.hs[30:]) ** 2))


def try_it(name, axis, values):
    import pandas as pd

    from wese_gpu import WESE, Grid, Scorer, compare, search, simulate
    from wese_gpu.cli import main

    sea = simulate(samples=96, hs=2 + np.sin(np.arange(48) / 2), seed=1)
    fixed = {"representations": "Q", "statistics": "var", "windows": 8, "samples": "64,96"}
    fixed |= {"ridge": 1e-3, "smoothing": 1}
    papers, new, both = (Grid(**fixed, **{axis: each}) for each in (*values, values))

    def run(grid, **keywords):
        return search(sea, grid=grid, train=30, backend="cpu", report=False, **keywords)

    def check(table, rows):
        assert len(table) == rows
        for row in table.to_dict("records"):
            expected = plain_rmse(sea, row["samples"], row["ridge"], **{name: row[name]})
            assert abs(row["rmse"] - expected) < 1e-6, row

    # A search from the command line, with its report.
    sea.save("sea.npz")
    given = fixed | {axis: ",".join(map(str, values)), "train": 30, "backend": "cpu", "out": "run"}
    words = [f"--{key}={value}" for key, value in given.items()]
    assert not main(["search", "sea.npz", *words], standalone_mode=False)
    table = pd.read_parquet("run/results.parquet")
    check(table, 4)
    assert np.diff(np.sort(table.rmse)).min() > 1e-5
    assert f">{name.title()}<" in Path("run/report.html").read_text()

    # Resuming, and taking fits from other runs.
    again = run(both, out="run")
    assert again.summary["resumed_fits"] == 4
    check(again.table, 4)
    run(papers, out="papers", keep="best")
    alone = run(new, out="new", from_runs="papers", keep="best")
    assert alone.summary["resumed_fits"] == 0
    check(alone.table, 2)
    joined = run(both, from_runs=["papers", "new"], keep="best")
    assert joined.summary["resumed_fits"] == 4
    check(joined.table, 4)

    # Optuna, continued with a higher budget, and as a lender.
    run(both, strategy="optuna", budget=3, out="optuna")
    check(run(both, strategy="optuna", budget=4, out="optuna").table, 4)
    lent = run(both, from_runs="optuna")
    assert lent.summary["resumed_fits"] == 4
    check(lent.table, 4)

    # The Scorer, and the model's file.
    with Scorer(sea, train=30, backend="cpu") as scorer:
        check(scorer.score(both), 4)
        check(scorer.score(table), 4)
    assert json.loads(Path("new/model.json").read_text())[name] == values[1]
    assert name not in json.loads(Path("papers/model.json").read_text())
    errors = WESE.load("new").predict(sea.iq[30:]) - sea.hs[30:]
    assert abs(np.sqrt(np.mean(errors**2)) - alone.best["rmse"]) < 1e-6

    # The export, and a comparison.
    assert not main(["export", "run", "--out", "paper"], standalone_mode=False)
    check(pd.read_csv("paper/ablation.csv"), 2)
    assert name.title() in Path("paper/best.tex").read_text()
    other = simulate(samples=96, hs=2 + np.cos(np.arange(48) / 3), seed=2)
    search(other, grid=new, backend="cpu", report=False, out="other")
    assert compare(["run", "other"]).summary["best"][name] == values[1]


if __name__ == "__main__":
    variant = VARIANTS[sys.argv[1]]
    install(variant.edits)
    try_it(sys.argv[1], variant.axis, variant.values)
