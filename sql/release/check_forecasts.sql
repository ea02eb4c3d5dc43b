-- One row per forecast, as the suite release_forecasts sees it.
select
    date_trunc('month', local_time)::date as month,
    site_id,
    x_f_1,
    x_b_1,
    x_f_2,
    x_b_2,
    -- A null or NaN would slip through a check of its range.
    least(abs(x_f_1 + x_b_1 - q_1) + abs(x_f_2 + x_b_2 - (1 - q_1)), 1) as conservation_error,
    coalesce(calibration_id in (select calibration_id from calibrations), false) as has_calibration
from forecasts
where local_time >= $first_day::date and local_time < $first_day::date + to_months($months::integer)
