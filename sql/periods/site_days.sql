-- One row per site and day: its traffic, from the entry's sound counts.
-- Reads: derived_lanes (lane_periods.sql); clock (timezones.py); thresholds (site_frames.py).
with entries as (
    select
        site_id,
        local_time::date as day,
        period_start,
        local_time,
        case when count(vph) = count(*) then sum(vph::decimal(18, 6))::double end as total_vph,
        max(vph) as highest_vph,
        first(lane order by vph desc nulls last, lane) as highest_lane,
        entry_speed(vph, speed_mph) as speed_mph,
        sum(delay_hours_per_mile::decimal(18, 6)) as delay_hours_per_mile
    from derived_lanes
    where role != 'ignored'
    group by site_id, period_start, local_time
),

hours as (
    select
        entries.*,
        case when count(total_vph) over hour = 60 // $period_minutes
            then sum(total_vph::decimal(18, 6)) over hour * $period_minutes / 60
        end as hour_vph
    from entries
    window hour as (
        partition by site_id, day order by period_start
        rows between current row and 60 // $period_minutes - 1 following
    )
),

whole_days as (
    select local_time::date as day, count(*) as periods from clock group by all
)

select
    site_id,
    day,
    count(total_vph) / any_value(whole_days.periods) as observed_share,
    sum(total_vph::decimal(18, 6))::double * $period_minutes / 60 as vehicles,
    first(local_time order by hour_vph desc, period_start) filter (hour_vph is not null)
        as peak_hour_start,
    max(hour_vph)::double as peak_hour_vph,
    first(highest_lane order by highest_vph desc, period_start) filter (highest_vph is not null)
        as busiest_lane,
    max(highest_vph) as busiest_lane_vph,
    first(local_time order by highest_vph desc, period_start) filter (highest_vph is not null)
        as busiest_lane_start,
    (sum((highest_vph >= t.near_capacity * t.lane_capacity_vph)::integer) * $period_minutes)::integer
        as minutes_near_capacity,
    (sum((speed_mph < t.congested_mph)::integer) * $period_minutes)::integer as congested_minutes,
    min(speed_mph) as lowest_speed_mph,
    sum(hours.delay_hours_per_mile)::double as delay_hours_per_mile,
    sum(hours.delay_hours_per_mile)::double * any_value(t.length_miles) as delay_hours
from hours
inner join thresholds as t using (site_id)
inner join whole_days using (day)
group by site_id, day
order by day, site_id
