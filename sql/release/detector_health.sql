-- One row per station, lane and day. A site's station that sent nothing on a day between its
-- first and its last gets No Data for each of its lanes.
with site_stations as (
    select unnest(string_split(concat_ws(', ', entry, exit_1, exit_2), ', ')) as station_id
    from warehouse.sites
),

lane_days as (
    select station_id, lane, unnest(range(min(day), max(day), interval 1 day))::date as day
    from warehouse.detector_health
    semi join site_stations using (station_id)
    group by station_id, lane
)

from warehouse.detector_health
union all by name
select station_id, lane, day, 'No Data' as status, 0 as observed_share, 0 as fault_minutes
from lane_days
anti join warehouse.detector_health using (station_id, day)
