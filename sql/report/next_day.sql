-- One row per site, lane and period of the day after its data ends: the forecast.
-- Reads: lane_forecasts; windows (windows.sql).
select
    site_id,
    local_time::date as day,
    lane,
    left(local_time::time::varchar, 5) as time,
    vph::integer as forecast_vph,
    vph_low::integer as low_vph,
    vph_high::integer as high_vph
from lane_forecasts
inner join windows using (site_id)
where local_time::date = data_day + 1
order by site_id, lane, period_start
