-- One row per run, with this one as it will stand once its release is out.
-- Reads: runs; this_run (runs.py).
from warehouse.runs anti join this_run using (run_id)
union all by name
from this_run
