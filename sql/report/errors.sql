-- One row per site and model: the out-of-sample error over the site's last days.
-- Reads: accuracy.
with recent as (
    from accuracy qualify day > max(day) over (partition by site_id) - $days::integer
)

select
    site_id,
    model,
    sum(mae * n_periods) / sum(n_periods) as mae,
    sum(n_periods)::bigint as periods,
    min(day) as first_day,
    max(day) as last_day
from recent
group by site_id, model
order by site_id, model != 'diverge', mae
