-- Updates one row per site whose predictions are now up to date.
-- Reads: site_state; changed_sites (the caller).
update site_state
set changed_from = null, shortfall = changed_sites.shortfall
from changed_sites
where site_state.site_id = changed_sites.site_id
