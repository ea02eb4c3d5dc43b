-- One row per point of the paper's figure: a sample of the periods that the calibration in force
-- was fitted on, and of those since.
-- Reads: periods, calibrations; windows (windows.sql).
with fits as (
    select site_id, arg_max(window_first_day, valid_from) as fitted_from
    from calibrations
    group by site_id
)

select site_id, round(q_1, 3) as q_1, round(x_b_1, 3) as x_b_1, round(x_b_2, 3) as x_b_2
from periods
inner join windows using (site_id)
inner join fits using (site_id)
where status = 'ok' and local_time >= greatest(first_day, layout_day, fitted_from)
qualify row_number() over (partition by site_id order by hash(period_start), period_start) <= $points
order by site_id, period_start
