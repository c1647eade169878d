"""This package is ``wese map``, which applies a spectral model at every range and bearing."""
