"""The methods' names. It imports nothing, so that the command's help needs no NumPy."""

# Each as --method and its file in models/ spell it, with its class. Of equal scores the first wins.
METHODS = {
    "wese": "WESE",
    "line": "Line",
    "ordered": "Ordered",
    "second-order": "SecondOrder",
    "envelope": "Envelope",
    "barrick": "Barrick",
    "bands": "Bands",
}
