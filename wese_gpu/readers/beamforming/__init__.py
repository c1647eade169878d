"""From a WERA radar's antennas to the records of one place on the sea."""
