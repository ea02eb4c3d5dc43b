-- One row per period of a site from a day on.
-- Counts that cannot be trusted give no demand, and so no prediction and no residual.
-- Reads: periods.
select periods.* replace (
    if(status in ('excluded', 'missing', 'imputed', 'bad_detector', 'imbalance'), null, q_1) as q_1
)
from periods
where site_id = $site_id and local_time >= $first_day::date
order by period_start
