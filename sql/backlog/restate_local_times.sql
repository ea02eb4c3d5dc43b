-- After a change of time zone: rows whose file is gone keep their instant and get the new clock.
update lane_counts
set local_time = timezone($timezone, interval_start)
where local_time != timezone($timezone, interval_start)
