"""This module names the methods. It imports nothing, so that the command's help needs no NumPy."""

# Each method's name, as --method and its file spell it, with its class. The first wins a tie.
METHODS = {
    "wese": "WESE",
    "line": "Line",
    "ordered": "Ordered",
    "second-order": "SecondOrder",
    "envelope": "Envelope",
    "barrick": "Barrick",
    "bands": "Bands",
}
