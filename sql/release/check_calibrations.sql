-- One row per calibration, as the suite release_calibrations sees it. An exit without feed lanes
-- has no costs of its own, and a layout without a choice has none at all.
-- Reads: sites, calibrations.
select
    site_id,
    valid_from::date as day,
    coalesce(
        ((solver_status is null) = (coalesce(c_f_1, c_f_2) is null))
        and (c_f_1 is null or are_valid_costs(c_f_1, c_b, lambda_1, mu_1, nu))
        and (c_f_2 is null or are_valid_costs(c_f_2, c_b, lambda_2, mu_2, nu)),
        false
    ) as has_valid_costs,
    site_id in (select site_id from sites) as has_site
from calibrations
where day >= $first_day::date and day < $end_day::date
