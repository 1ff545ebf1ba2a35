version: 1
description: Heart rate variability and baroreflex sensitivity, for a graph with the node `qrs` and the parameter `pressure`.
include: parts/hrv
nodes:
  # From R peak to R peak, so that each systolic pressure belongs to a known heartbeat.
  heartbeat_pressure:
    {type: beat_levels, in: {beats: qrs, signal: source.pressure}, quantity: pressure, when: "${pressure}", summary: false}
  baroreflex:
    type: baroreflex
    in: {ecg: qrs, pressure: heartbeat_pressure}
    window_s: "${hrv_window_s}"
    any_rhythm: "${any_rhythm}"
  baroreflex_table: {type: csv, in: baroreflex, file: baroreflex.csv}
