"""This module has the error for an unfitted model. Import it late: it loads scikit-learn."""

from wese_gpu.errors import WeseError

try:
    from sklearn.exceptions import NotFittedError as _Expected
except ImportError:
    _Expected = AttributeError


class NotFittedError(WeseError, _Expected):
    """This error is a ``WeseError``, and scikit-learn's ``NotFittedError`` if that is installed."""
