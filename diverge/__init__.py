"""Lane-use predictions for freeway diverges with a bifurcating lane."""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from diverge.errors import ModelError
    from diverge.model.calibration import Fit, calibrate
    from diverge.model.costs import CostVector, Shares, wardrop_gap
    from diverge.model.equilibria import all_equilibria, equilibrium

__all__ = [
    "CostVector",
    "Fit",
    "ModelError",
    "Shares",
    "all_equilibria",
    "calibrate",
    "equilibrium",
    "wardrop_gap",
]

# Loaded on first use, so that the command line starts without NumPy.
_MODULES = {
    "CostVector": "model.costs",
    "Fit": "model.calibration",
    "ModelError": "errors",
    "Shares": "model.costs",
    "all_equilibria": "model.equilibria",
    "calibrate": "model.calibration",
    "equilibrium": "model.equilibria",
    "wardrop_gap": "model.costs",
}


def __getattr__(name: str) -> object:
    if name not in _MODULES:
        raise AttributeError(f"module 'diverge' has no attribute {name!r}")
    return getattr(import_module(f"diverge.{_MODULES[name]}"), name)


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
