-- One row per stored station whose id contains a text.
-- Reads: lane_counts, detector_health.
with days as (
    select
        station_id,
        local_time::date as day,
        list(distinct lane) filter (lane > 0) as lanes,
        mode(interval_minutes) as interval_minutes,
        -- A total stands in only where there are no lanes.
        coalesce(sum(vehicles) filter (lane > 0), sum(vehicles)) as vehicles,
        count(distinct interval_start) filter (vehicles is not null) * mode(interval_minutes)
            as minutes
    from lane_counts
    where contains(lower(station_id), lower($containing))
    group by station_id, day
),

last_health as (
    select station_id, status, lane
    from detector_health
    qualify day = max(day) over (partition by station_id)
),

health as (
    select
        station_id,
        coalesce(
            string_agg('lane ' || lane || ': ' || status, ', ' order by lane) filter (status != 'Good'),
            'Good'
        ) as health
    from last_health
    group by station_id
)

select
    station_id,
    coalesce(
        nullif(array_to_string(list_sort(list_distinct(flatten(list(lanes)))), ', '), ''),
        'totals only'
    ) as lanes,
    min(day) as first_day,
    max(day) as last_day,
    arg_max(interval_minutes, day) as interval_minutes,
    -- Over the days that are nearly whole, if there are any.
    round(coalesce(avg(vehicles) filter (minutes >= 1296), avg(vehicles)))::bigint
        as mean_daily_vehicles,
    any_value(health) as health
from days
left join health using (station_id)
group by station_id
order by station_id
