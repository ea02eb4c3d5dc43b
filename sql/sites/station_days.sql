-- One row per site, station and day with counts in the site's last layout that has any: the lanes
-- that it reported, and whether the day is among the site's last $days. Strays are left out.
-- Reads: lane_counts; station_roles (site_frames.py).
with lanes as (
    select
        station_id,
        local_time::date as day,
        lane,
        sum(interval_minutes) as minutes,
        min(interval_start) as data_from,
        max(interval_start) + to_minutes(max(interval_minutes)) as data_until
    from lane_counts
    semi join station_roles using (station_id)
    where vehicles is not null
    group by all
),

real as (
    from lanes
    qualify not is_stray(minutes, max(minutes) over (partition by station_id))
),

days as (
    select
        site_id,
        station_id,
        day,
        list(lane order by lane) filter (lane > 0) as lanes,
        min(data_from) as data_from,
        max(data_until) as data_until
    from real
    inner join station_roles using (station_id)
    where day between first_day and last_day
    group by site_id, first_day, station_id, day
    qualify first_day = max(first_day) over (partition by site_id)
)

select days.*, dense_rank() over (partition by site_id order by day desc) <= $days as is_recent
from days
order by site_id, day, station_id
