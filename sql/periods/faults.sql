-- One row per fault at a site's station between two days.
-- Reads: detector_faults.
select station_id, lane, day, fault, fault_start, fault_end
from detector_faults
where day between $first_day and $last_day and list_contains($stations, station_id)
