-- One row per run, with this one as it will stand once its release is out.
-- Reads: this_run.
from warehouse.runs anti join this_run using (run_id)
union all by name
from this_run
