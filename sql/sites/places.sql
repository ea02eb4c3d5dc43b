-- One row per station with a place: that in the metadata file whose name comes last.
-- Reads: station_places, ledger.
select station_id, latitude, longitude
from station_places
inner join ledger using (checksum)
where is_current and file_id is not null and abs(latitude) <= 90 and abs(longitude) <= 180
qualify row_number() over (partition by station_id order by file desc, latitude, longitude) = 1
