-- One row per lane of a site's station and day on which it was reported, between two days.
-- Reads: detector_health.
select station_id, lane, day, stored_minutes
from detector_health
where
    day between $first_day::date - $days_before::integer and $last_day
    and list_contains($stations, station_id)
