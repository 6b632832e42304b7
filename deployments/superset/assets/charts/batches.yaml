version: 1.0.0
uuid: 5b0e7c3a-91d4-5f28-8a66-2c7f4e1d09b3
dataset_uuid: e84a1f6d-3c57-5b90-9d12-7a5c0b8e46f1
slice_name: The refinery's programme
viz_type: table
params:
  viz_type: table
  query_mode: raw
  all_columns:
    [position, batch, product, volume_m3, status, pumped_from, pumped_to, to_make_m3, first_in_tank, all_in_tank, interface]
  order_by_cols: ['["position", true]']
  row_limit: 10000
  allow_render_html: false  # names are text
  show_cell_bars: false
  color_pn: false
  column_config:
    volume_m3: {d3NumberFormat: ',.0f'}
    to_make_m3: {d3NumberFormat: ',.0f'}
