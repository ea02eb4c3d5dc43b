-- One row per chosen site and day that is the last of a drift so far, or the site's last of all.
-- Reads: drift_days; chosen_sites (the caller).
from drift_days
semi join chosen_sites using (site_id)
qualify day = max(day) over (partition by site_id, first_day)
