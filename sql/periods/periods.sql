-- One row per site and period: demand, the four class shares and the status.
-- Reads: station_periods (station_periods.sql); exclusions, thresholds (site_frames.py).
with counted as (
    select
        site_id,
        period_start,
        local_time,
        any_value(feed_1) filter (role = 'entry' and missing is null)::double as feed_1_vehicles,
        any_value(bifurcating) filter (role = 'entry' and missing is null)::double as bifurcating_vehicles,
        any_value(feed_2) filter (role = 'entry' and missing is null)::double as feed_2_vehicles,
        if(
            bool_and(missing is null) filter (role = 'exit_1'),
            sum(vehicles) filter (role = 'exit_1'), null
        )::double as counted_1,
        if(
            bool_and(missing is null) filter (role = 'exit_2'),
            sum(vehicles) filter (role = 'exit_2'), null
        )::double as counted_2,
        min(missing) as missing,
        min(imputed) as imputed,
        min(defect) as defect,
        min(silent) as silent,
        min(silent) filter (role = 'entry') as silent_entry,
        bool_or(is_silent_beyond_feed_1) as is_silent_beyond_feed_1,
        bool_or(is_silent_beyond_feed_2) as is_silent_beyond_feed_2,
        min(congested) as congested
    from station_periods
    group by all
),

excluded as (
    select site_id, counted.period_start, min(exclusions.reason) as exclusion
    from counted
    inner join exclusions using (site_id)
    where
        counted.local_time < exclusions.ends
        and counted.local_time + to_minutes($period_minutes::integer) > exclusions.starts
    group by all
),

split as (
    select
        counted.*,
        feed_1_vehicles + bifurcating_vehicles + feed_2_vehicles as entry_vehicles,
        if(thresholds.measures_exit_1, counted_1, entry_vehicles - counted_2) as exit_1,
        if(thresholds.measures_exit_2, counted_2, entry_vehicles - counted_1) as exit_2,
        (counted_1 + counted_2) / nullif(entry_vehicles, 0) - 1 as imbalance,
        -- The entry's vehicles that are bound for exit 1.
        if(entry_vehicles > 0, entry_vehicles * exit_1 / nullif(exit_1 + exit_2, 0), null) as bound_1,
        -- Exit 1 takes all of feed_1 and at most all of the bifurcating lane. Near misses are real corners.
        greatest(feed_1_vehicles - bound_1, bound_1 - feed_1_vehicles - bifurcating_vehicles) as excess,
        excess <= thresholds.infeasible_noise * sqrt(entry_vehicles) as is_feasible,
        if(is_feasible, least(greatest(bound_1 - feed_1_vehicles, 0), bifurcating_vehicles), null) as bifurcating_to_1,
        case
            when is_feasible then least((feed_1_vehicles + bifurcating_to_1) / entry_vehicles, 1)
            when bound_1 between 0 and entry_vehicles then bound_1 / entry_vehicles
        end as q_1
    from counted
    inner join thresholds using (site_id)
),

symptoms as (
    select
        split.*,
        excluded.exclusion,
        bound_1 >= t.lane_closed_min_vehicles and feed_1_vehicles < t.lane_closed_share * bound_1 as is_closed_1,
        entry_vehicles - bound_1 >= t.lane_closed_min_vehicles
        and feed_2_vehicles < t.lane_closed_share * (entry_vehicles - bound_1) as is_closed_2,
        -- A lane that counts nothing is empty, not broken, if no vehicle goes missing.
        -- A closed feed is credible on less: with an exit unmeasured, nothing else is.
        coalesce(abs(imbalance) * entry_vehicles <= greatest(t.silent_lane_imbalance * entry_vehicles, sqrt(entry_vehicles)), false)
        or (
            ((feed_1_vehicles = 0 and not is_silent_beyond_feed_1) or (feed_2_vehicles = 0 and not is_silent_beyond_feed_2))
            and entry_vehicles > 0 and coalesce(abs(imbalance) <= t.max_imbalance, true)
        ) as is_silence_real,
        entry_vehicles * 60 / $period_minutes as total_vph
    from split
    inner join thresholds as t using (site_id)
    left join excluded using (site_id, period_start)
),

-- With an exit unmeasured, a dead loop looks like a closed lane. But lanes do not close all day.
dead_feeds as (
    select
        site_id,
        local_time::date as day,
        case
            when count_if(is_closed_1 and hour(local_time) between 7 and 18) * $period_minutes
                >= 60 * any_value(t.dead_lane_hours)
                and count_if(feed_1_vehicles >= t.lane_closed_min_vehicles and not is_closed_1) = 0 then 'feed_1'
            when count_if(is_closed_2 and hour(local_time) between 7 and 18) * $period_minutes
                >= 60 * any_value(t.dead_lane_hours)
                and count_if(feed_2_vehicles >= t.lane_closed_min_vehicles and not is_closed_2) = 0 then 'feed_2'
        end as dead_feed
    from symptoms
    inner join thresholds as t using (site_id)
    where not (t.measures_exit_1 and t.measures_exit_2)
    group by site_id, day
),

judged as (
    select
        symptoms.*,
        case
            when exclusion is not null then ['excluded', exclusion]
            when missing is not null then ['missing', missing]
            when imputed is not null then ['imputed', imputed]
            when defect is not null then ['bad_detector', defect]
            when silent is not null and not is_silence_real then ['bad_detector', silent]
            when dead_feed is not null
                then [
                    'bad_detector',
                    dead_feed || ' counts next to nothing all day: its loop is dead, or its lane '
                    || 'closed, and with an exit unmeasured the counts cannot tell which'
                ]
            when entry_vehicles = 0 or total_vph < t.low_flow_vph_per_lane * t.entry_lanes
                then ['low_flow', format('the entry carries {:.0f} veh/h', total_vph)]
            when is_closed_1 then ['lane_closed', 'feed_1 carries almost none of its exit''s demand']
            when is_closed_2 then ['lane_closed', 'feed_2 carries almost none of its exit''s demand']
            when silent_entry is not null then ['lane_closed', silent_entry]
            when round(abs(imbalance), 9) > t.max_imbalance
                then ['imbalance', format('the exits are {:+.0f}% on the entry', 100 * imbalance)]
            when is_feasible is not true
                then [
                    'infeasible',
                    format(
                        'exit {} counts fewer vehicles than its feed-through lanes bring',
                        if(bound_1 < feed_1_vehicles, 1, 2)
                    )
                ]
            when congested is not null then ['exit_congested', congested]
            else ['ok', null]
        end as verdict
    from symptoms
    inner join thresholds as t using (site_id)
    left join dead_feeds
        on symptoms.site_id = dead_feeds.site_id and symptoms.local_time::date = dead_feeds.day
)

select
    site_id,
    period_start,
    local_time,
    verdict[1] as status,
    verdict[2] as reason,
    feed_1_vehicles,
    bifurcating_vehicles,
    feed_2_vehicles,
    if(exit_1 >= 0, exit_1, null) as exit_1_vehicles,
    if(exit_2 >= 0, exit_2, null) as exit_2_vehicles,
    total_vph,
    q_1 * total_vph as demand_1_vph,
    (1 - q_1) * total_vph as demand_2_vph,
    q_1,
    1 - q_1 as q_2,
    if(is_feasible, feed_1_vehicles / entry_vehicles, null) as x_f_1,
    bifurcating_to_1 / entry_vehicles as x_b_1,
    if(is_feasible, feed_2_vehicles / entry_vehicles, null) as x_f_2,
    (bifurcating_vehicles - bifurcating_to_1) / entry_vehicles as x_b_2,
    imbalance
from judged
order by period_start, site_id
