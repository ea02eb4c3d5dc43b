-- One row per site and day, as the suite release_site_days sees it.
-- Reads: site_days.
select
    site_id,
    day,
    observed_share,
    delay_hours_per_mile,
    peak_hour_vph is null or coalesce(peak_hour_vph <= vehicles + 0.001, false)
        as has_consistent_peak
from site_days
where day >= $first_day::date and day < $end_day::date
