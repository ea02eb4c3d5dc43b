"""Lane-use predictions for freeway exits."""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from diverge.errors import ModelError
    from diverge.model.calibration import Fit, calibrate
    from diverge.model.costs import CostVector, Shares, wardrop_gap
    from diverge.model.equilibria import all_equilibria, equilibrium
    from diverge.model.lane_fit import LaneFit, calibrate_lanes
    from diverge.model.layout import Layout

__all__ = [
    "CostVector",
    "Fit",
    "LaneFit",
    "Layout",
    "ModelError",
    "Shares",
    "all_equilibria",
    "calibrate",
    "calibrate_lanes",
    "equilibrium",
    "wardrop_gap",
]

# Loaded on first use, so that the command line starts without NumPy.
_MODULES = {
    "CostVector": "model.costs",
    "Fit": "model.calibration",
    "LaneFit": "model.lane_fit",
    "Layout": "model.layout",
    "ModelError": "errors",
    "Shares": "model.costs",
    "all_equilibria": "model.equilibria",
    "calibrate": "model.calibration",
    "calibrate_lanes": "model.lane_fit",
    "equilibrium": "model.equilibria",
    "wardrop_gap": "model.costs",
}


def __getattr__(name: str) -> object:
    if name not in _MODULES:
        raise AttributeError(f"module 'diverge' has no attribute {name!r}")
    return getattr(import_module(f"diverge.{_MODULES[name]}"), name)


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
