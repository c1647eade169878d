"""This module words the advice on installing CuPy. Two CuPy packages would break each other."""

from wese_gpu.utils import environment

OLDEST_CUPY = (14, 1)
_OLDEST = ".".join(map(str, OLDEST_CUPY))
_EXTRAS = {"cupy-cuda12x": "cuda12", "cupy-cuda13x": "cuda13"}
_FROM_CONDA = "cupy"  # The package has this name when it comes from conda, or is built from source.
_PACKAGES = (*_EXTRAS, _FROM_CONDA, "cupy-cuda11x")
_FIRST_INSTALL = (
    "Install wese-gpu with the extra that matches the CUDA version nvidia-smi shows: in its "
    "checkout, pip install '.[cuda12]' or '.[cuda13]', never both."
)


def _installed() -> list[str]:
    return list(environment.installed(_PACKAGES))


def to_install() -> str:
    """Return the advice for a CuPy that is not installed, or lacks its CUDA libraries."""
    installed = _installed()
    if not installed:
        return _FIRST_INSTALL
    if installed == [_FROM_CONDA]:
        return f"Run conda install 'cupy>={_OLDEST}', or build a CuPy as new from source."
    if len(installed) == 1 and installed[0] in _EXTRAS:
        return (
            f"{installed[0]} is installed, so keep to it: in wese-gpu's checkout, pip install "
            f"'.[{_EXTRAS[installed[0]]}]'."
        )
    return f"Run pip uninstall {' '.join(installed)}. {_FIRST_INSTALL}"


def to_upgrade() -> str:
    """Return the advice for a CuPy that is too old."""
    installed = _installed()
    if len(installed) == 1 and installed[0] in _EXTRAS:
        return f"Run pip install --upgrade '{installed[0]}>={_OLDEST}', and start Python again."
    return f"It must be {_OLDEST} or later. {to_install()}"


def for_an_older_driver() -> str:
    """Return the advice for a driver that is too old for CuPy's version of CUDA."""
    if "cupy-cuda13x" in _installed():
        return f"Update the driver, or go back to CUDA 12. {to_cuda_12()}"
    return "Update the driver."


def to_cuda_12() -> str:
    """Return the advice for a card or a driver that CUDA 13 no longer supports."""
    installed = _installed() or ["cupy-cuda13x"]
    if installed == [_FROM_CONDA]:
        return f"Run conda install 'cupy>={_OLDEST}' cuda-version=12."
    return f"Run pip uninstall {' '.join(installed)}, then in the checkout pip install '.[cuda12]'."
