-- One row per station and day to assess.
select distinct station_id, day from changed_days order by day, station_id
