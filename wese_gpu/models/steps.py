"""This module exposes a model's private steps, for code that fits or applies it in pieces."""

from typing import TypeVar

from wese_gpu.core.campaign import Campaign
from wese_gpu.echo.records import RecordSet
from wese_gpu.models.base import Model
from wese_gpu.models.contract import Echoes, Features
from wese_gpu.models.registry import model_class
from wese_gpu.utils.arrays import Floats

AnyModel = TypeVar("AnyModel", bound=Model)


def clone(model: AnyModel) -> AnyModel:
    """Return an unfitted copy of a model, with the same settings."""
    return model.__sklearn_clone__()


def check_settings(model: Model) -> None:
    """Raise ``WeseError`` if any of a model's settings is invalid."""
    model._check_settings()


def candidates_of(method: str, campaign: Campaign) -> list[Model]:
    """Return the unfitted models of a method that a search chooses among.

    ``FitError`` is raised if the campaign lacks the radar settings that the method needs.
    """
    return list(model_class(method)._candidates(campaign))


def features_of(model: Model, records: RecordSet) -> Features:
    """Return what a model measures in each record. Any slice can be fitted or estimated."""
    return model._features(records)


def fitted_copy(model: AnyModel, features: Features, hs: Floats, length: int) -> AnyModel:
    """Return a copy of a model, fitted to features of records of ``length`` samples.

    ``FitError`` is raised if the method cannot be fitted to these records.
    """
    return clone(model)._fit_features(features, hs, length)


def fitted_with_estimates(
    model: AnyModel, features: Features, hs: Floats, length: int
) -> tuple[AnyModel, Floats]:
    """Fit a copy of a model to the first ``len(hs)`` rows; return it and every row's estimate."""
    fitted = clone(model)
    return fitted, fitted._fit_and_estimate(features, hs, length)


def estimates_from(model: Model, features: Features) -> Floats:
    """Return a fitted model's raw estimate of Hs for each row of features."""
    return model._estimate(features)


def echoes_of(model: Model, records: RecordSet) -> Echoes:
    """Return whether each whole record shows a Bragg line, and how strong its echo is."""
    return model._echoes(records)
