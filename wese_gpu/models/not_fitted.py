"""The error of a model used before ``fit``. Importing scikit-learn is slow, so import this late."""

from wese_gpu.errors import WeseError

try:
    from sklearn.exceptions import NotFittedError as _Expected
except ImportError:
    _Expected = AttributeError


class NotFittedError(WeseError, _Expected):
    """Both ours and, where it is installed, scikit-learn's."""
