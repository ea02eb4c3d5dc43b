-- Updates one row per lane and period whose prediction a walk has replaced.
-- Reads: lane_periods; changed_sites (the caller).
update lane_periods
set
    predicted_vph = null,
    predicted_vph_low = null,
    predicted_vph_high = null,
    in_sample = null,
    extrapolated = null
from changed_sites
where
    lane_periods.site_id = changed_sites.site_id
    and local_time >= $first_day::date
    and local_time >= changed_sites.first_day
    and predicted_vph is not null
