version: 1
description: The graph pwv, and beside it the median of the last 20 s.
include: pwv
params:
  window_s: {help: "How far back the median reaches", default: 20}
nodes:
  steady: {type: rolling, in: pwv, column: pwv_m_s, window_s: "${window_s}"}
  steady_table: {type: csv, in: steady, file: steady.csv}
