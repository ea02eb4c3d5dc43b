-- One row of file_days per earlier version of a file, station and day that its new version has too.
-- Reads: file_days.
from file_days
semi join (from file_days where file_id = $file_id) using (station_id, day)
where file_id in (select unnest($earlier_ids::integer[]))
