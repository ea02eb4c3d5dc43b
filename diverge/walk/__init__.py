"""One site's history, day by day: drift, refits, predictions, accuracy and the forecast.

Pure functions of the periods and the settings: no files, no database, no clock.
"""

from diverge.schema.calibration import SERIES, STATE
from diverge.walk.brief import Brief
from diverge.walk.drift import DriftEpisode, drift_episodes
from diverge.walk.predictor import Predictor, predictor
from diverge.walk.walking import Walked, needs_periods_from, walk

__all__ = [
    "SERIES",
    "STATE",
    "Brief",
    "DriftEpisode",
    "Predictor",
    "Walked",
    "drift_episodes",
    "needs_periods_from",
    "predictor",
    "walk",
]
