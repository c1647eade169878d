"""From each record's raw estimate to a row that can be acted on: smoothed, bounded and flagged.

A search's scores, ``wese predict`` and ``Model.estimate`` all go this way. Nothing here knows a
method: a model hands over its ``series.Rules``.
"""
