-- One row per site, day and model, as the suite release_lane_accuracy sees it.
-- Reads: lane_accuracy.
select site_id, day, mae, band_coverage, coalesce(isfinite(mae + mae_vph), false) as has_errors
from lane_accuracy
where day >= $first_day::date and day < $end_day::date
