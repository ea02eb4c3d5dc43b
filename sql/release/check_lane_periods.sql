-- One row per period, with its lanes summed, as the suite release_lane_periods sees it.
-- Reads: lane_periods, periods, predictions.
with sums as (
    select
        site_id,
        period_start,
        local_time::date as day,
        case when count(vph) = count(*) then sum(vph) end as observed,
        count(predicted_vph) > 0 as is_predicted,
        sum(predicted_vph) as predicted,
        coalesce(sum(predicted_vph) filter (role = 'feed_1'), 0) as feed_1,
        coalesce(sum(predicted_vph) filter (role = 'feed_2'), 0) as feed_2,
        bool_and(
            coalesce(predicted_vph between greatest(predicted_vph_low, 0) and predicted_vph_high, false)
        ) as has_bands
    from lane_periods
    where role != 'ignored' and local_time >= $first_day::date and local_time < $end_day::date
    group by site_id, period_start, day
)

select
    site_id,
    periods.local_time::date as day,
    round(abs(observed - periods.total_vph), 4) as observed_error_vph,
    -- A null or NaN would slip through a check of its range.
    case when is_predicted or predictions.site_id is not null
        then least(round(abs(predicted - periods.total_vph), 4), 1)
    end as predicted_error_vph,
    case when is_predicted
        then least(round(abs(feed_1 - feed_1_vph) + abs(feed_2 - feed_2_vph), 4), 1)
    end as group_error_vph,
    coalesce(has_bands or not is_predicted, false) as has_bands,
    periods.status != 'ok' or observed is not null as has_lanes_if_ok
from periods
left join sums using (site_id, period_start)
left join (
    from predictions where local_time >= $first_day::date and local_time < $end_day::date
) as predictions using (site_id, period_start)
where periods.local_time >= $first_day::date and periods.local_time < $end_day::date
