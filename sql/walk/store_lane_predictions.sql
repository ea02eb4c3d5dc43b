-- Updates one row per lane and period that a walk has predicted.
-- Reads: lane_periods; lane_predictions (scoring.py).
update lane_periods
set
    predicted_vph = new.predicted_vph,
    predicted_vph_low = new.predicted_vph_low,
    predicted_vph_high = new.predicted_vph_high,
    in_sample = new.in_sample,
    extrapolated = new.extrapolated
from lane_predictions as new
where
    lane_periods.site_id = new.site_id
    and lane_periods.period_start = new.period_start
    and lane_periods.lane = new.lane
    and lane_periods.local_time >= $first_day::date
