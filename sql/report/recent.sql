-- One row per period of each site's last weeks, observed beside predicted.
-- Shares are shown only where traffic is heavy and counts are sound.
-- Reads: periods, predictions.
with starts as (
    select site_id, (max(local_time)::date - $days::integer + 1)::timestamp as first_time
    from periods
    group by all
),

shown as (
    select periods.*
    from periods
    inner join starts using (site_id)
    where
        periods.local_time >= starts.first_time
        and periods.local_time >= (select min(first_time) from starts)
        and periods.status in ('ok', 'exit_congested')
)

select
    site_id,
    period_start,
    shown.local_time,
    shown.status,
    shown.total_vph,
    shown.q_1,
    shown.x_b_1 as observed_1,
    shown.x_b_2 as observed_2,
    predictions.in_sample,
    predictions.x_b_1 as predicted_1,
    predictions.x_b_2 as predicted_2,
    predictions.x_b_1_low as low_1,
    predictions.x_b_1_high as high_1,
    predictions.x_b_2_low as low_2,
    predictions.x_b_2_high as high_2
from shown
left join predictions using (site_id, period_start)
order by site_id, period_start
