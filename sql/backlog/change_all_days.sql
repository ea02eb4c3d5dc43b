-- Marks every station and day that has been assessed as changed.
insert into changed_days
select distinct station_id, day from detector_health
