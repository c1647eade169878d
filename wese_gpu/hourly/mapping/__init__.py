"""``wese map``: a spectral model at every range and bearing, hour after hour."""
