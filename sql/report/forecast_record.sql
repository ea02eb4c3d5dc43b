-- One row per site and days ahead: how its last weeks' forecasts did, beside the two baselines.
-- Reads: forecast_accuracy; windows (windows.sql).
with models as (
    select
        site_id,
        days_ahead,
        model,
        count(*) as days,
        weighted_avg(lane_mae_vph, n_periods) as error_vph,
        weighted_avg(band_coverage, n_periods) as band_coverage
    from forecast_accuracy
    inner join windows using (site_id)
    where day >= first_day and lane_mae_vph is not null
    group by all
)

select
    site_id,
    days_ahead,
    max(days) filter (model = 'diverge') as days,
    max(error_vph) filter (model = 'diverge') as error_vph,
    max(band_coverage) filter (model = 'diverge') as band_coverage,
    max(error_vph) filter (model = 'last_week') as last_week_vph,
    max(error_vph) filter (model = 'weekday_median') as weekday_median_vph
from models
group by site_id, days_ahead
having bool_or(model = 'diverge')
order by site_id, days_ahead
