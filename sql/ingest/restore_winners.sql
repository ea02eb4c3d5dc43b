-- Inserts one row per lane count that no later file overlaps any more.
-- Reads: superseded_counts; verdicts (judge.sql).
insert into lane_counts
select
    station_id, lane, interval_start, local_time, interval_minutes,
    vehicles, coverage, occupancy, speed_mph, observed, file_id
from superseded_counts as counts
semi join (from verdicts where was_superseded and not is_superseded)
    using (file_id, station_id, lane, interval_start)
where counts.interval_start between to_timestamp($since) and to_timestamp($until)
