-- Inserts one row per station and day on which a file still has lane counts, of these days.
insert into file_days
with counts as (
    select station_id, local_time, interval_start, interval_minutes
    from lane_counts
    where file_id = $file_id
    union all
    select station_id, local_time, interval_start, interval_minutes
    from superseded_counts
    where file_id = $file_id
)

select
    $file_id as file_id,
    station_id,
    local_time::date as day,
    min(interval_start) as first_start,
    max(interval_start + to_minutes(interval_minutes)) as last_end,
    count(*) as rows_stored,
    0 as rows_replaced,
    0 as rows_superseded
from counts
where local_time::date in (select unnest($days::date[]))
group by station_id, local_time::date
