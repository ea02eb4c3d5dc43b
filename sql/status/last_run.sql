-- One row: the latest run.
select started_at, outcome, message from runs order by run_id desc limit 1
