-- One row per model and level of flow at a site, and one per model with a null level for all flows.
-- Reads: accuracy_by_flow.
select
    flow_from_vph,
    model,
    sum(n_periods)::integer as n_periods,
    sum(mae * n_periods) / sum(n_periods) as mae,
    sum(bias_b_1 * n_periods) / sum(n_periods) as bias_b_1,
    sum(bias_b_2 * n_periods) / sum(n_periods) as bias_b_2
from accuracy_by_flow
where site_id = $site_id
group by model, rollup (flow_from_vph)
