-- One row: the last day on which any station was counted, a stray row's day aside.
-- Reads: detector_health.
select coalesce(max(day) filter (observed_share > 0.1), max(day))
from detector_health
where vehicles is not null
