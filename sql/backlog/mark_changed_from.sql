-- Moves each site's changed_from back to the first of derived_days.
-- Reads: site_state; derived_days (backlog.py).
update site_state
set changed_from = least(site_state.changed_from, firsts.day)
from (select site_id, min(day) as day from derived_days group by site_id) as firsts
where site_state.site_id = firsts.site_id
