-- One row per site and station that it has where its data ends.
-- Reads: sites.
select site_id, role, unnest(string_split(stations, ', ')) as station_id
from (unpivot (select site_id, entry, exit_1, exit_2 from sites) on entry, exit_1, exit_2
    into name role value stations)
