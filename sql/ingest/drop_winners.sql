-- Deletes one row per lane count that no later file overlaps any more.
-- Reads: superseded_counts; verdicts (judge.sql).
delete from superseded_counts as counts
using verdicts
where
    was_superseded and not is_superseded
    and counts.file_id = verdicts.file_id
    and counts.station_id = verdicts.station_id
    and counts.lane = verdicts.lane
    and counts.interval_start = verdicts.interval_start
    and counts.interval_start between to_timestamp($since) and to_timestamp($until)
