-- One row per alert that no run has announced yet.
select site_id, kind, first_day, last_day, is_open, message
from alerts
anti join announced_alerts using (site_id, kind, first_day)
order by first_day, site_id, kind
