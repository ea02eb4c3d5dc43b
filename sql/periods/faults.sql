-- One row per fault at a site's station between two days.
-- Reads: detector_faults; station_roles (site_frames.py).
select station_id, lane, day, fault, fault_start, fault_end
from detector_faults
where day between $first_day and $last_day and station_id in (select station_id from station_roles)
