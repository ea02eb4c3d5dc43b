-- One row per station and day with counts, with the lanes that it reported.
select
    station_id,
    local_time::date as day,
    list(distinct lane order by lane) filter (lane > 0) as lanes,
    min(interval_start) as data_from,
    max(interval_start) + to_minutes(max(interval_minutes)) as data_until
from lane_counts
where list_contains($stations, station_id) and vehicles is not null
group by station_id, day
order by station_id, day
