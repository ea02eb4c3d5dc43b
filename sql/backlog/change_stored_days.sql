-- Marks every station and day in lane_counts as changed.
insert into changed_days
select distinct station_id, local_time::date from lane_counts
