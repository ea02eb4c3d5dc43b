-- One row per residual, as the suite release_residuals sees it.
-- Reads: calibrations, residuals.
select
    site_id,
    local_time::date as day,
    residual_b_1,
    residual_b_2,
    least(
        abs(observed_x_b_1 - predicted_x_b_1 - residual_b_1)
        + abs(observed_x_b_2 - predicted_x_b_2 - residual_b_2),
        1
    ) as residual_error,
    coalesce(calibration_id in (select calibration_id from calibrations), false) as has_calibration
from residuals
where local_time >= $first_day::date and local_time < $end_day::date
