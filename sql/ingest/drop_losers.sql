-- Deletes one row per lane count that a later file now overlaps.
-- Reads: lane_counts; verdicts (judge.sql).
delete from lane_counts as counts
using verdicts
where
    is_superseded and not was_superseded
    and counts.file_id = verdicts.file_id
    and counts.station_id = verdicts.station_id
    and counts.lane = verdicts.lane
    and counts.interval_start = verdicts.interval_start
    and counts.interval_start between to_timestamp($since) and to_timestamp($until)
