-- One row per site without a calibration and status, with its commonest reason.
-- Reads: periods, calibrations.
with reasons as (
    select site_id, status, reason, count(*) as periods, sum(imbalance::decimal(18, 6)) as imbalance
    from periods
    anti join calibrations using (site_id)
    group by all
)

select
    site_id,
    status,
    sum(periods)::bigint as periods,
    first(reason order by reasons.periods desc, reason) as reason,
    sum(imbalance) / sum(periods) as imbalance
from reasons
group by site_id, status
