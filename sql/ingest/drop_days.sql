-- Deletes one row per station of a file on these days.
delete from file_days
where file_id = $file_id and day in (select unnest($days::date[]))
