-- Reads: site_state; spans (spans.sql).
update site_state
set data_from = spans.data_from, data_until = spans.data_until
from spans
where site_state.site_id = spans.site_id
