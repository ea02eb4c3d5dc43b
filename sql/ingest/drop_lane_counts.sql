-- Deletes one row per lane count of a file on these days, from an instant on.
delete from lane_counts
where
    file_id = $file_id
    and local_time::date in (select unnest($days::date[]))
    and interval_start >= to_timestamp($since)
