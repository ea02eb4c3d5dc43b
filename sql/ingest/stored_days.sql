-- One row per file, station and day on which it has lane counts, as file_days should have it.
-- Reads: lane_counts, superseded_counts.
select
    file_id,
    station_id,
    local_time::date as day,
    min(interval_start) as first_start,
    to_timestamp(max(epoch_ms(interval_start) // 1000 + 60 * interval_minutes)) as last_end,
    count(*) as rows_stored
from (from lane_counts union all from superseded_counts)
group by all
