-- One row per site and day after its data ends: the forecast's peak hours and busiest lane.
-- Reads: lane_forecasts; windows (windows.sql).
with entries as (
    select
        site_id,
        period_start,
        local_time,
        periods_an_hour,
        sum(vph::decimal(18, 6)) as total_vph,
        max(vph) as lane_vph,
        arg_max(lane, (vph, lane)) as lane
    from lane_forecasts
    inner join windows using (site_id)
    where local_time >= data_day + 1
    group by site_id, period_start, local_time, periods_an_hour
),

hours as (
    select
        entries.*,
        if(count(*) over hour = periods_an_hour, avg(total_vph) over hour, null) as hour_vph,
        hour(local_time) < 12 as is_morning
    from entries
    window hour as (
        partition by site_id, local_time::date order by period_start
        rows between current row and periods_an_hour - 1 following
    )
)

select
    site_id,
    local_time::date as day,
    arg_max(local_time, (hour_vph, local_time)) filter (is_morning and hour_vph > 0) as am_start,
    max(hour_vph) filter (is_morning) as am_vph,
    arg_max(local_time, (hour_vph, local_time)) filter (not is_morning and hour_vph > 0) as pm_start,
    max(hour_vph) filter (not is_morning) as pm_vph,
    arg_max(lane, (lane_vph, local_time)) as lane,
    arg_max(local_time, (lane_vph, local_time)) as lane_start,
    max(lane_vph) as lane_vph
from hours
group by site_id, day
order by site_id, day
