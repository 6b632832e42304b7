-- One row for each stretch in which a segment's flow and its limits stay the same.
SELECT
    r.run_id,
    r.line,
    r.is_current,
    r.as_of,
    t.segment_number,
    t.from_station,
    t.to_station,
    t.from_station || ' to ' || t.to_station AS segment,
    t.start_at,
    t.end_at,
    t.start_h,
    t.end_h,
    t.flow_m3h,
    t.min_rate_m3h,
    t.max_rate_m3h
FROM runs r
CROSS JOIN segment_flows t  -- makes SQLite find the runs first
WHERE t.run_id = r.run_id
