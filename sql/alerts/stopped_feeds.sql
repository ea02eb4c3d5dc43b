-- One row per site with data: when that ends, and the last day on which any station was counted.
-- Reads: detector_health, site_state; chosen_sites (the caller).
select
    site_id,
    data_until,
    -- Not a stray row's day.
    (select max(day) from detector_health where observed_share > 0.1) as last_day
from site_state
semi join chosen_sites using (site_id)
where data_until is not null and last_day is not null
