-- One row per site, stored interval and road (the entry or an exit), on days when any is slow:
-- whether it is slow then, and the entry's slowest lane if that is. Queues are traced from these.
-- Reads: site_counts (site_counts.sql); lane_roles, thresholds (site_frames.py); faults
--   (faults.sql).
with sound as (
    select counts.*
    from site_counts as counts
    anti join (from lane_roles where role = 'ignored') as ignored
        on counts.site_id = ignored.site_id and counts.lane = ignored.lane and station_role = 'entry'
    anti join faults
        on counts.station_id = faults.station_id
        and counts.lane = faults.lane
        and counts.day = faults.day
        and counts.interval_start >= faults.fault_start
        and counts.interval_start < faults.fault_end
    where observed and vehicles is not null and failed_check is null
),

slow_days as (
    select distinct site_id, day
    from sound
    inner join thresholds using (site_id)
    where speed_mph < congested_mph or occupancy > congested_occupancy
),

stations as (
    select
        site_id,
        station_role,
        station_id,
        interval_start,
        local_time,
        max(interval_minutes) as interval_minutes,
        entry_speed(vehicles, speed_mph) as speed_mph,
        avg(occupancy::decimal(18, 6)) as occupancy,
        first(lane order by sound.speed_mph nulls last, lane) as slowest_lane,
        min(sound.speed_mph) as slowest_lane_mph
    from sound
    semi join slow_days using (site_id, day)
    group by site_id, station_role, station_id, interval_start, local_time
)

select
    site_id,
    interval_start,
    local_time,
    station_role as role,
    max(interval_minutes) as interval_minutes,
    -- A ramp has no speed, but a queue on it shows in its occupancy.
    bool_or(coalesce(speed_mph < congested_mph, occupancy > congested_occupancy)) as is_slow,
    min(slowest_lane) filter (station_role = 'entry' and slowest_lane_mph < congested_mph)
        as slowest_lane
from stations
inner join thresholds using (site_id)
group by site_id, interval_start, local_time, station_role
having is_slow is not null
order by site_id, interval_start, role
