-- One row: the time that a file's lane counts span, and whether it shares a station with another.
select
    min(day) as first_day,
    epoch(min(first_start)) as first_start,
    epoch(max(last_end)) as last_end,
    bool_or(
        station_id in (select station_id from file_days where file_id = $other_id)
    ) as shares_a_station
from file_days
where file_id = $file_id
