-- One row per site: its data, its calibration, and its last days' error beside the best baseline.
-- Reads: periods, accuracy, calibrations, sites.
with ends as (
    select
        site_id,
        max(local_time)::date as last_day,
        max(local_time) filter (status != 'missing') as last_period
    from periods
    group by all
),

usable as (
    select site_id, avg((periods.status = 'ok')::integer) as share
    from periods
    inner join ends using (site_id)
    where periods.local_time >= ends.last_day - $days::integer + 1
    group by all
),

errors as (
    select site_id, model, sum(mae * n_periods) / sum(n_periods) as mae
    from accuracy
    inner join ends using (site_id)
    where accuracy.day > ends.last_day - $days::integer
    group by all
),

compared as (
    select
        site_id,
        min(mae) filter (model = 'diverge') as ours,
        min(mae) filter (model != 'diverge') as baseline_mae,
        first(model order by mae, model) filter (model != 'diverge') as baseline
    from errors
    group by site_id
),

in_force as (
    select site_id, arg_max(calibration_id, valid_from) as id, max(window_last_day) as fitted_day
    from calibrations
    group by all
)

select
    site_id,
    sites.name,
    sites.simulated,
    ends.last_period + to_minutes(sites.period_minutes) as data_through,
    usable.share as usable_share,
    in_force.id as calibration_id,
    in_force.fitted_day,
    compared.ours as recent_mae,
    compared.baseline as best_baseline,
    compared.baseline_mae as best_baseline_mae,
    sites.finding,
    sites.failure
from sites
left join ends using (site_id)
left join usable using (site_id)
left join compared using (site_id)
left join in_force using (site_id)
order by site_id
