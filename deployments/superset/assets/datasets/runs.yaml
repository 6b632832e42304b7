version: 1.0.0
uuid: 722fed13-367e-5f8f-954f-32b459f716e1
database_uuid: f5e8877b-0b3f-5e13-80a7-936752746cff
table_name: Offtake runs
description: Every run, at its local time.
main_dttm_col: as_of_local
sql: |
  SELECT line, run_id, is_current, status, total_deviation_m3, lower_bound_m3, due_deviation_m3, later_m3,
      -- As text, PostgreSQL would read an offset with the opposite sign.
      CASE WHEN LEFT(time_zone, 1) IN ('+', '-') THEN timezone(CAST(time_zone AS INTERVAL), as_of)
          ELSE timezone(COALESCE(time_zone, 'UTC'), as_of) END AS as_of_local
  FROM bi_runs
columns:
  - {column_name: line, verbose_name: Line, type: TEXT}
  - {column_name: run_id, verbose_name: Run, type: INTEGER}
  - {column_name: is_current, verbose_name: Current, type: BOOLEAN}
  - {column_name: status, verbose_name: Status, type: TEXT}
  - {column_name: as_of_local, verbose_name: As of, type: TIMESTAMP, is_dttm: true}
  - {column_name: total_deviation_m3, verbose_name: Deviation m³, type: FLOAT}
  - {column_name: lower_bound_m3, verbose_name: Lower bound m³, type: FLOAT}
  - {column_name: due_deviation_m3, verbose_name: Due deviation m³, type: FLOAT}
  - {column_name: later_m3, verbose_name: Left for later m³, type: FLOAT}
metrics:
  - metric_name: current_deviation
    verbose_name: Total deviation
    expression: SUM(CASE WHEN is_current THEN due_deviation_m3 END)
  - metric_name: current_gap
    verbose_name: Gap to the lower bound
    expression: SUM(CASE WHEN is_current THEN GREATEST(total_deviation_m3 - lower_bound_m3, 0) END)
  - metric_name: deviation
    verbose_name: Deviation
    expression: ROUND(AVG(due_deviation_m3))
  - metric_name: bound
    verbose_name: Lower bound
    expression: ROUND(AVG(GREATEST(lower_bound_m3 - later_m3, 0)))
