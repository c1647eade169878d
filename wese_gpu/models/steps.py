"""A model's private steps one at a time, for those that fit or apply it piece by piece."""

from typing import TypeVar

from wese_gpu.core.campaign import Campaign
from wese_gpu.echo.records import RecordSet
from wese_gpu.models.base import Model
from wese_gpu.models.contract import Echoes, Features
from wese_gpu.models.registry import model_class
from wese_gpu.utils.arrays import Floats

AnyModel = TypeVar("AnyModel", bound=Model)


def clone(model: AnyModel) -> AnyModel:
    """An unfitted model with the same settings."""
    return model.__sklearn_clone__()


def check_settings(model: Model) -> None:
    """Refuse settings that no fit could take."""
    model._check_settings()


def candidates_of(method: str, campaign: Campaign) -> list[Model]:
    """The unfitted models that a search chooses among. ``FitError`` if the campaign is too bare."""
    return list(model_class(method)._candidates(campaign))


def features_of(model: Model, records: RecordSet) -> Features:
    """What the model measures of each record, to be fitted to or estimated from in any slices."""
    return model._features(records)


def fitted_copy(model: AnyModel, features: Features, hs: Floats, length: int) -> AnyModel:
    """The model, fitted to the features of records of ``length`` samples; or ``FitError``."""
    return clone(model)._fit_features(features, hs, length)


def fitted_with_estimates(
    model: AnyModel, features: Features, hs: Floats, length: int
) -> tuple[AnyModel, Floats]:
    """Return a copy that is fitted to the first rows, one for each Hs, and every row's estimate."""
    fitted = clone(model)
    return fitted, fitted._fit_and_estimate(features, hs, length)


def estimates_from(model: Model, features: Features) -> Floats:
    """The raw estimate of each row."""
    return model._estimate(features)


def echoes_of(model: Model, records: RecordSet) -> Echoes:
    """Which of the whole records show a Bragg line, and how strong their echo is."""
    return model._echoes(records)
