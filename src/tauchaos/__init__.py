"""Spend one budget of solves, and get a model's statistics for everything that is unknown about its inputs.

The names here, and the two in `tauchaos.models`, are the public interface. Every other module is internal.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from tauchaos import models as models
    from tauchaos.chaos.quadrature import sparse_grid as sparse_grid
    from tauchaos.chaos.quadrature import sparse_grid_size as sparse_grid_size
    from tauchaos.common.limits import limits as limits
    from tauchaos.inputs.calibration import calibrate as calibrate
    from tauchaos.inputs.covariance import Exponential as Exponential
    from tauchaos.inputs.covariance import Matern as Matern
    from tauchaos.inputs.covariance import SquaredExponential as SquaredExponential
    from tauchaos.inputs.covariance import lognormal_parameters as lognormal_parameters
    from tauchaos.inputs.field import Field as Field
    from tauchaos.inputs.karhunen_loeve import karhunen_loeve as karhunen_loeve
    from tauchaos.inputs.measurements import Measurements as Measurements
    from tauchaos.inputs.unknowns import Between as Between
    from tauchaos.questions.events import Event as Event
    from tauchaos.questions.observations import Observed as Observed
    from tauchaos.readers.geometry import read_points as read_points
    from tauchaos.surrogate.fitting import fit as fit
    from tauchaos.surrogate.surrogate import Surrogate as Surrogate
    from tauchaos.surrogate.surrogate import load as load

__version__ = "0.2.0"

# Names load on first use, because each of a study's many jobs needs only a few modules.
_HOMES = {
    "Between": "inputs.unknowns",
    "Event": "questions.events",
    "Exponential": "inputs.covariance",
    "Field": "inputs.field",
    "Matern": "inputs.covariance",
    "Measurements": "inputs.measurements",
    "Observed": "questions.observations",
    "SquaredExponential": "inputs.covariance",
    "Surrogate": "surrogate.surrogate",
    "calibrate": "inputs.calibration",
    "fit": "surrogate.fitting",
    "karhunen_loeve": "inputs.karhunen_loeve",
    "limits": "common.limits",
    "load": "surrogate.surrogate",
    "lognormal_parameters": "inputs.covariance",
    "read_points": "readers.geometry",
    "sparse_grid": "chaos.quadrature",
    "sparse_grid_size": "chaos.quadrature",
}
__all__ = [*_HOMES, "models"]


def __getattr__(name: str) -> Any:
    if name == "models":
        return import_module("tauchaos.models")
    if name not in _HOMES:
        raise AttributeError(f"module 'tauchaos' has no attribute {name!r}")
    return getattr(import_module(f"tauchaos.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
