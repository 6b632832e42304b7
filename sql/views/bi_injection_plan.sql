-- One row for each stretch in which the source pumps a batch at one rate. A shutdown has a rate of 0.
SELECT
    r.run_id,
    r.line,
    r.is_current,
    r.as_of,
    t.batch,
    t.product,
    t.start_at,
    t.end_at,
    t.start_h,
    t.end_h,
    t.rate_m3h,
    t.volume_m3,
    t.start_local,
    t.end_local
FROM runs r
CROSS JOIN injection_plans t  -- makes SQLite find the runs first
WHERE t.run_id = r.run_id
