-- One row: the first day of the layout that a site has where its data ends, and that last day.
-- Reads: site_days, site_lanes.
with ends as (select max(day) as day from site_days where site_id = $site_id)

select max(first_day), any_value(day)
from site_lanes
cross join ends
where site_id = $site_id and first_day <= day
