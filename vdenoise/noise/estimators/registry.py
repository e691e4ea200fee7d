"""The noise estimators by name. Each is imported on first use."""

from importlib import import_module

from vdenoise.core.errors import UsageError, unknown
from vdenoise.noise.model import Estimator

ESTIMATORS = ("profile", "gradient", "mad", "parzen")
DEFAULT_ESTIMATOR = "profile"


def load_estimator(name: str) -> Estimator:
    if name not in ESTIMATORS:
        raise UsageError(unknown("estimator", name, ESTIMATORS))
    return import_module(f"vdenoise.noise.estimators.{name}").ESTIMATOR
