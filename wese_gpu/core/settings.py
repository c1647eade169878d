"""This module has the table of WESE's settings, where each setting is defined once.

The grid's axes, the flags, a row's columns, a model's checks, a unit's name, Optuna's
distributions and the labels in reports are all made from this table. The command's help reads it
too, so it imports no NumPy.
"""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from enum import IntEnum
from typing import Any

from wese_gpu.core import axes
from wese_gpu.terms import option, parameter_option

PAPER_REPRESENTATIONS = ("I", "Q", "envelope")
PAPER_STATISTICS = ("mean", "std", "var")
# The kernels compute these statistics in one pass over a record.
MOMENT_STATISTICS = (*PAPER_STATISTICS, "rms")
SMOOTHERS = ("average", "exponential")
MAX_GAP_HOURS = 6.0  # smoothing restarts after a longer gap between two records
RESULT_COLUMNS = ("status", "rmse", "r")  # a table's columns that are not settings
CAMPAIGN_SETTINGS = ("scale", "max_gap")  # a model's settings that no grid varies


class Stage(IntEnum):
    """A Stage is the first step of the method that a setting changes.

    Fits that differ only in a later stage share the work of the earlier stages.
    """

    DESCRIPTORS = 1  # the signal, its windows, and their statistic
    REGRESSION = 2  # from the descriptors to Q, and from Q to the weights
    FIT = 3  # M and the ridge, which tell the fits of one family apart
    SMOOTHING = 4


@dataclass(frozen=True, kw_only=True)
class Setting:
    """A Setting describes one hyperparameter.

    Attributes:
        name: the column in a table, the key in a row, and the argument of ``WESE``.
        axis: the argument of ``Grid``, and the flag.
        kind: how values are read and formatted.
        default: the value where a row or a model leaves the setting out.
        stage: the first step of the method that the setting changes.
        heading: the label in a report.
        help: the line in the command's help.
        papers_axis: the values in the paper's grid, if those are not just the default.
        is_variant: whether the setting varies a step of the paper's. The default is then the
            paper's step, and tables and model files name the setting only where it is used.
        is_parameter: whether a user's function declares the setting: see ``core.parameters``.
            The families of other functions have no such axis, and their rows have empty cells.
        is_logarithmic: whether Optuna should sample the values on a logarithmic scale.
        words: returns a value in a few words, where the kind's own phrase would read badly.
    """

    name: str
    axis: str
    kind: axes.Kind
    default: Any
    stage: Stage
    heading: str
    help: str = ""
    papers_axis: Any = None
    is_variant: bool = False
    is_parameter: bool = False
    is_logarithmic: bool = False
    words: Callable[[Any], str] | None = None

    @property
    def is_optional(self) -> bool:
        """Return whether the setting has a column only where used: a variant or a parameter."""
        return self.is_variant or self.is_parameter

    @property
    def option(self) -> str:
        """Return the flag or the keyword of the setting's axis, for use in a message."""
        return parameter_option(self.name) if self.is_parameter else option(self.axis)

    @property
    def default_axis(self) -> Any:
        """Return the axis of a grid that leaves this setting out, as a user would give it."""
        return self.default if self.papers_axis is None else self.papers_axis

    def read(self, value: Any) -> Any:
        """Return one value of the setting in its standard form, or raise ``WeseError``."""
        return self.kind.read(value, self.name)

    def read_axis(self, values: Any) -> axes.Axis | None:
        """Return a grid's axis for the setting in its standard form, or raise ``WeseError``."""
        return self.kind.read_axis(values, self.option)

    def phrase(self, value: Any) -> str:
        """Return this setting at a value, in a few words for a sentence."""
        return self.words(value) if self.words else self.kind.phrase(value, self.name)


class SettingTable:
    """A SettingTable holds settings by name, and iterates over them in grid order.

    Attributes:
        optional: the variants and the parameters.
        variants: the settings that vary a step of the paper's.
        of_families: the settings that tell one family of fits from another.
    """

    def __init__(self, *settings: Setting) -> None:
        ordered = sorted(settings, key=lambda each: each.stage)
        self._by_name = {each.name: each for each in ordered}
        self.optional = tuple(each for each in ordered if each.is_optional)
        self.variants = tuple(each for each in ordered if each.is_variant)
        self.of_families = tuple(each for each in ordered if each.stage < Stage.FIT)

    def __iter__(self) -> Iterator[Setting]:
        return iter(self._by_name.values())

    def __contains__(self, name: object) -> bool:
        return name in self._by_name

    def __getitem__(self, name: str) -> Setting:
        return self._by_name[name]

    def including(self, parameters: Iterable[Setting]) -> "SettingTable":
        """Return this table with parameters added after the statistic, sorted by name."""
        representation, statistic, *others = self
        by_name = sorted(parameters, key=lambda each: each.name)
        return SettingTable(representation, statistic, *by_name, *others)


SETTINGS = SettingTable(
    Setting(
        name="representation",
        axis="representations",
        kind=axes.FunctionNames("representation"),
        default="Q",
        stage=Stage.DESCRIPTORS,
        heading="Signal",
        help="Signals; also power, log-envelope and your own",
        papers_axis=PAPER_REPRESENTATIONS,
    ),
    Setting(
        name="statistic",
        axis="statistics",
        kind=axes.FunctionNames("statistic"),
        default="var",
        stage=Stage.DESCRIPTORS,
        heading="Statistic",
        help="Statistics of a window; also median, rms, range and your own",
        papers_axis=PAPER_STATISTICS,
    ),
    Setting(
        name="window",
        axis="windows",
        kind=axes.WholeNumbers(),
        default=16,
        stage=Stage.DESCRIPTORS,
        heading="L",
        help="Window lengths L",
        papers_axis="8,16,32,64,128",
        is_logarithmic=True,
    ),
    Setting(
        name="step",
        axis="steps",
        kind=axes.WholeNumbers(),
        default=2,
        stage=Stage.DESCRIPTORS,
        heading="D",
        help="Steps D between windows",
    ),
    Setting(
        name="start",
        axis="starts",
        kind=axes.WholeNumbers(lowest=0),
        default=0,
        stage=Stage.DESCRIPTORS,
        heading="Start",
        help="Samples, from 0, at which the M samples begin",
        is_variant=True,
        words=lambda start: f"from sample {start}",
    ),
    Setting(
        name="ranks",
        axis="ranks",
        kind=axes.CountOrAll(),
        default=0,
        stage=Stage.REGRESSION,
        heading="Ranks",
        help="How many of the first columns of Q to keep",
        papers_axis="all",
        is_variant=True,
        words=lambda ranks: f"the first {ranks} ranks" if ranks else "all ranks",
    ),
    Setting(
        name="compensation",
        axis="compensations",
        kind=axes.Names(("quadratic", "full", "none")),
        default="quadratic",
        stage=Stage.REGRESSION,
        heading="Compensation",
        help="Compensation curves: quadratic, full or none",
        is_variant=True,
    ),
    Setting(
        name="ordering",
        axis="orderings",
        kind=axes.Names(("sorted", "none")),
        default="sorted",
        stage=Stage.REGRESSION,
        heading="Ordering",
        help="Orderings: sorted, or none to keep the windows in time",
        is_variant=True,
    ),
    Setting(
        name="intercept",
        axis="intercepts",
        kind=axes.YesOrNo(),
        default=False,
        stage=Stage.REGRESSION,
        heading="Intercept",
        help="Whether the regression has an intercept: no or yes",
        is_variant=True,
        words=lambda has_one: "an intercept" if has_one else "no intercept",
    ),
    Setting(
        name="samples",
        axis="samples",
        kind=axes.SampleCounts(),
        default=None,
        stage=Stage.FIT,
        heading="M",
        help="Samples M kept from each record",
    ),
    Setting(
        name="ridge",
        axis="ridge",
        kind=axes.RealNumbers(),
        default=0.0,
        stage=Stage.FIT,
        heading="Ridge",
        help="Ridge penalties; 0 is the pseudoinverse",
    ),
    Setting(
        name="smoother",
        axis="smoothers",
        kind=axes.Names(SMOOTHERS),
        default="average",
        stage=Stage.SMOOTHING,
        heading="Smoother",
        help="Smoothers: average, exponential or both",
    ),
    Setting(
        name="smoothing",
        axis="smoothing",
        kind=axes.WholeNumbers(),
        default=1,
        stage=Stage.SMOOTHING,
        heading="W",
        help="Smoothing lengths W; 1 is none",
        papers_axis="2:30",
    ),
)
