-- One row per forecast, as the suite release_forecasts sees it.
-- Reads: calibrations, forecasts.
select
    site_id,
    local_time::date as day,
    columns('^x_[fb]_[12]$'),
    conservation_error(x_f_1, x_b_1, x_f_2, x_b_2, q_1) as conservation_error,
    coalesce(calibration_id in (select calibration_id from calibrations), false) as has_calibration
from forecasts
where local_time >= $first_day::date and local_time < $end_day::date
