-- One row per day of a site between two days, with its traffic.
-- Reads: calibrations, lane_periods, site_days.
with holidays as (
    select unnest(string_split(holidays, ', '))::date as day from calibrations where site_id = $site_id
),

speeds as (
    select local_time::date as day, entry_speed(vph, speed_mph) as speed_mph
    from lane_periods
    where
        site_id = $site_id
        and role != 'ignored'
        and local_time >= $first::date
        and local_time < $last::date + 1
    group by day
)

select
    day,
    day in (from holidays) as is_holiday,
    observed_share >= 0.95 as is_whole,
    vehicles,
    speed_mph,
    congested_minutes,
    delay_hours_per_mile
from site_days
inner join speeds using (day)
where site_id = $site_id
order by day
