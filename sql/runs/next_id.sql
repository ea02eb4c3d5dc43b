-- One row.
select coalesce(max(run_id), 0) + 1 from runs
