-- One row for each run, whatever became of it.
SELECT
    r.run_id,
    r.line,
    r.is_current,
    r.as_of,
    r.status,
    r.total_deviation_m3,
    r.lower_bound_m3,
    r.closed_deviation_m3,
    r.horizon_h,
    r.ends_at,
    r.time_zone,
    r.plan_status,
    r.stop_reason,
    r.rate_changes,
    r.seconds,
    r.previous_run_id,
    r.started_at,
    r.finished_at,
    r.message,
    r.priority_cost_m3,
    r.flow_change_m3h
FROM runs r
