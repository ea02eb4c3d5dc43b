-- One row per alert that no run has announced yet, or that had ended and is open again.
-- Reads: alerts, announced_alerts.
select site_id, kind, first_day, last_day, alerts.is_open, message
from alerts
left join announced_alerts as announced using (site_id, kind, first_day)
where announced.site_id is null or (alerts.is_open and not announced.is_open)
order by first_day, site_id, kind
