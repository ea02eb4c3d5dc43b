-- One row per contested lane count: whether a later file overlaps it, and whether an earlier one
-- does. Intervals may differ in length, so they are compared five minutes at a time.
-- Reads: ledger, lane_counts, superseded_counts; contested (contested.sql).
create or replace temporary table verdicts as
with precedence as (
    select
        file_id,
        row_number() over (order by modified_ns, file, checksum) as place
    from (
        select file_id, modified_ns, file, checksum
        from ledger
        where file_id is not null
        qualify row_number() over (
            partition by file_id order by is_current desc, modified_ns, file
        ) = 1
    )
),

counts as (
    select
        file_id, station_id, lane, interval_start, interval_minutes, local_time,
        false as was_superseded
    from lane_counts
    where interval_start between to_timestamp($since) and to_timestamp($until)
    union all
    select
        file_id, station_id, lane, interval_start, interval_minutes, local_time,
        true as was_superseded
    from superseded_counts
    where interval_start between to_timestamp($since) and to_timestamp($until)
),

slots as (
    select
        counts.file_id,
        counts.station_id,
        counts.lane,
        counts.interval_start,
        counts.local_time::date as day,
        counts.was_superseded,
        precedence.place,
        epoch_ms(counts.interval_start) // 300000
            + unnest(range(counts.interval_minutes // 5)) as slot
    from counts
    join precedence using (file_id)
    semi join contested using (station_id)
),

rivals as (
    select station_id, lane, slot, min(place) as earliest, max(place) as latest
    from slots
    group by station_id, lane, slot
)

select
    slots.file_id,
    slots.station_id,
    slots.lane,
    slots.interval_start,
    slots.day,
    slots.was_superseded,
    bool_or(rivals.latest > slots.place) as is_superseded,
    bool_or(rivals.earliest < slots.place) as replaces
from slots
join rivals using (station_id, lane, slot)
semi join contested using (file_id, station_id, day)
group by all
