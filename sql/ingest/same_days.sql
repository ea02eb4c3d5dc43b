-- One row per file that has lane counts on any of this file's days.
-- Reads: file_days.
select distinct file_id
from file_days
where day in (select day from file_days where file_id = $file_id)
