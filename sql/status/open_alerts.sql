-- One row per open alert.
-- Reads: alerts.
select site_id, kind, first_day, last_day, message from alerts where is_open order by all
