-- One row per site whose demand is known throughout its sketched peak hour: each exit's flow.
-- Reads: periods; windows (windows.sql).
select
    site_id,
    avg(demand_1_vph order by period_start) as exit_1_vph,
    avg(demand_2_vph order by period_start) as exit_2_vph
from periods
inner join windows using (site_id)
where local_time >= peak_start and local_time < peak_start + interval 1 hour
group by site_id
having count(demand_1_vph) = count(*)
