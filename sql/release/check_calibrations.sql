-- One row per calibration, as the suite release_calibrations sees it.
-- Reads: sites, calibrations.
select
    site_id,
    valid_from::date as day,
    coalesce(
        isfinite(c_f_1 + c_f_2 + c_b + lambda_1 + lambda_2 + mu_1 + mu_2 + nu)
        and least(c_f_1, c_f_2, c_b, lambda_1, lambda_2, mu_1, mu_2, nu) > 0
        and greatest(lambda_1, lambda_2, mu_1, mu_2) <= 1,
        false
    ) as has_valid_costs,
    site_id in (select site_id from sites) as has_site
from calibrations
