-- One row per prediction, as the suite release_predictions sees it.
-- Reads: calibrations, predictions.
select
    site_id,
    local_time::date as day,
    columns('^x_[fb]_[12]$'),
    conservation_error(x_f_1, x_b_1, x_f_2, x_b_2, q_1) as conservation_error,
    coalesce(
        x_b_1 between x_b_1_low and x_b_1_high and x_b_2 between x_b_2_low and x_b_2_high, false
    ) as has_band,
    coalesce(calibration_id in (select calibration_id from calibrations), false) as has_calibration
from predictions
where local_time >= $first_day::date and local_time < $end_day::date
