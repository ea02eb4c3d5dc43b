-- One row per station and day with counts, with the lanes that it reported. Strays are left out.
-- Reads: lane_counts.
with lanes as (
    select
        station_id,
        local_time::date as day,
        lane,
        sum(interval_minutes) as minutes,
        min(interval_start) as data_from,
        max(interval_start) + to_minutes(max(interval_minutes)) as data_until
    from lane_counts
    where list_contains($stations, station_id) and vehicles is not null
    group by all
),

real as (
    from lanes
    qualify not is_stray(minutes, max(minutes) over (partition by station_id))
)

select
    station_id,
    day,
    list(lane order by lane) filter (lane > 0) as lanes,
    min(data_from) as data_from,
    max(data_until) as data_until
from real
group by station_id, day
order by station_id, day
