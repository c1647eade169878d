"""This package smooths raw estimates, and gives each an interval and flags.

A search's scores, ``wese predict`` and ``Model.estimate`` all use this code. The code knows no
particular method: a model describes itself with a ``series.Rules``.
"""
