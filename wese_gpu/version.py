"""The release number, read by the build and recorded in every run."""

__version__ = "0.5.0"
