version: 1.0.0
uuid: e84a1f6d-3c57-5b90-9d12-7a5c0b8e46f1
database_uuid: f5e8877b-0b3f-5e13-80a7-936752746cff
table_name: Offtake current batches
description: The batches that are still to go in. The times are text, since Superset shows a missing one as N/A.
sql: |
  SELECT line, position, batch, product, volume_m3, to_make_m3,
      CASE WHEN is_firm THEN 'firm' ELSE 'proposed' END AS status,
      COALESCE(to_char(start_local + INTERVAL '30 seconds', 'Dy DD Mon HH24:MI'), 'after the plan') AS pumped_from,
      COALESCE(to_char(end_local + INTERVAL '30 seconds', 'Dy DD Mon HH24:MI'), 'after the plan') AS pumped_to,
      COALESCE(to_char(first_in_tank_local + INTERVAL '30 seconds', 'Dy DD Mon HH24:MI'), '') AS first_in_tank,
      COALESCE(to_char(all_in_tank_local + INTERVAL '30 seconds', 'Dy DD Mon HH24:MI'), '') AS all_in_tank,
      concat_ws(', ', 'behind ' || previous_product, 'costs ' || ROUND(interface_cost::numeric, 2)::float,
          'mixes ' || ROUND(interface_m3) || ' m³') AS interface
  FROM bi_batches
  WHERE is_current
columns:
  - {column_name: line, verbose_name: Line, type: TEXT}
  - {column_name: position, verbose_name: No., type: INTEGER}
  - {column_name: batch, verbose_name: Batch, type: TEXT}
  - {column_name: product, verbose_name: Product, type: TEXT}
  - {column_name: volume_m3, verbose_name: Volume m³, type: FLOAT}
  - {column_name: status, verbose_name: Status, type: TEXT}
  - {column_name: pumped_from, verbose_name: From, type: TEXT}
  - {column_name: pumped_to, verbose_name: To, type: TEXT}
  - {column_name: to_make_m3, verbose_name: To make m³, type: FLOAT}
  - {column_name: first_in_tank, verbose_name: First in the tank by, type: TEXT}
  - {column_name: all_in_tank, verbose_name: All in the tank by, type: TEXT}
  - {column_name: interface, verbose_name: Interface, type: TEXT}
metrics:
  - metric_name: volume
    verbose_name: Volume m³
    expression: SUM(volume_m3)
