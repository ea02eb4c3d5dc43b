-- One row per calibrated site: the calibration that is in force after its data ends.
-- Reads: calibrations.
from calibrations
qualify valid_from = max(valid_from) over (partition by site_id)
