"""This module has two names for ``settings`` and ``functions``, which cannot import each other."""

from typing import Any

IQ = "IQ"  # the representation in the rows of a statistic that reads complex windows
Values = tuple[tuple[str, Any], ...]  # the name and the value of each of some parameters
