-- One row per site that has a calibration for its layout: the one in force.
-- Reads: calibrations, sites.
from calibrations
semi join (from sites where finding is null) using (site_id)
qualify valid_from = max(valid_from) over (partition by site_id)
