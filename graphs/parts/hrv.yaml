version: 1
description: Heart rate variability, for a graph whose R peaks come from the node `qrs`.
params:
  any_rhythm: {help: "Analyse an irregular rhythm too, as marked sinus arrhythmia can seem", default: false}
  hrv_window_s: {help: "Length of the window for heart rate variability and baroreflex sensitivity", default: 300}
  hrv_bands_hz: {help: "For heart rate variability, where LF begins, where HF begins and where HF ends", default: "0.04,0.15,0.4"}
nodes:
  hrv: {type: hrv, in: qrs, window_s: "${hrv_window_s}", lf_hf_hz: "${hrv_bands_hz}", any_rhythm: "${any_rhythm}"}
  hrv_table: {type: csv, in: hrv, file: hrv.csv}
