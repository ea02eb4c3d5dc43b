-- One row per period, as the suite release_periods sees it.
-- Reads: periods.
select
    site_id,
    local_time::date as day,
    status,
    columns('^x_[fb]_[12]$'),
    abs(x_f_1 + x_b_1 - q_1) + abs(x_f_2 + x_b_2 - q_2) as conservation_error,
    status != 'ok' or coalesce(isfinite(conservation_error), false) as has_shares_if_ok
from periods
where local_time >= $first_day::date and local_time < $end_day::date
