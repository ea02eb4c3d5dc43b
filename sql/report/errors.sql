-- One row per site and model: the out-of-sample error in a lane over the site's last weeks.
-- Reads: lane_accuracy; windows (windows.sql).
select
    site_id,
    model,
    weighted_avg(mae_vph, n_periods) as error_vph,
    sum(n_periods)::bigint as periods,
    min(day) as first_day,
    max(day) as last_day
from lane_accuracy
inner join windows using (site_id)
where day >= windows.first_day and mae_vph is not null
group by site_id, model
order by site_id, model != 'diverge', error_vph, model
