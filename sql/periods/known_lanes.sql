-- One row per lane of a site's station and day on which it was reported, between two days.
-- Reads: detector_health; station_roles (site_frames.py).
select station_id, lane, day, stored_minutes
from detector_health
where
    day between $first_day::date - $days_before::integer and $last_day
    and station_id in (select station_id from station_roles)
