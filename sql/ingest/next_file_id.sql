-- One row: an id that no file has.
select coalesce(max(file_id), 0) + 1 as file_id
from ledger
