-- One row per soundly counted lane and period of each changed site, from the day its walk needs.
-- Reads: lane_periods; changed_sites (the caller).
select site_id, period_start, lane, vph
from lane_periods
inner join changed_sites using (site_id)
where local_time >= $first_day::date and local_time >= changed_sites.first_day and vph is not null
