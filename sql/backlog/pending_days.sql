-- One row per site and day to derive, with the span of the site's data.
-- Reads: pending_days, site_state.
select site_id, pending_days.day, site_state.data_from, site_state.data_until
from pending_days
inner join site_state using (site_id)
order by pending_days.day, site_id
