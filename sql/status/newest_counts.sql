-- One row: the last day on which any station was counted.
select max(day) from detector_health where vehicles is not null
