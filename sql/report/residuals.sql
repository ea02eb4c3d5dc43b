-- One row per site, lane and hour of its last weeks: observed minus predicted flow.
-- Reads: lane_periods; windows (windows.sql).
with hours as (
    select
        site_id,
        lane,
        date_trunc('hour', local_time) as hour_start,
        avg(vph - predicted_vph)::decimal(18, 6)::integer as residual_vph,
        bool_or(in_sample) as in_sample
    from lane_periods
    inner join windows using (site_id)
    where
        local_time >= greatest(first_day, layout_day)
        and status in ('ok', 'exit_congested')
        and vph - predicted_vph is not null
    group by all
)

select
    site_id,
    lane,
    hour_start::date as day,
    left(hour_start::time::varchar, 5) as time,
    residual_vph,
    in_sample
from hours
order by site_id, lane, hour_start
