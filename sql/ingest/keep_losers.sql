-- Inserts one row per lane count that a later file now overlaps.
-- Reads: lane_counts; verdicts (judge.sql).
insert into superseded_counts
select
    station_id, lane, interval_start, local_time, interval_minutes,
    vehicles, coverage, occupancy, speed_mph, observed, file_id
from lane_counts as counts
semi join (from verdicts where is_superseded and not was_superseded)
    using (file_id, station_id, lane, interval_start)
where counts.interval_start between to_timestamp($since) and to_timestamp($until)
