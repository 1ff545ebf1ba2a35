version: 1
title: Vasomotion
description: Rhythms in arterial stiffness over 15 minutes, set against breathing, pressure and heart rate.
include: [parts/common, parts/baroreflex]
params:
  ppg: {help: "The pulse channel that gives b/a; for PWV, the one nearer the heart", default: null}
  ecg: {help: "An ECG channel, for RR intervals; without it the pulse intervals stand in", default: null}
  resp: {help: "A respiration channel", default: null}
  pressure: {help: "An arterial pressure channel", default: null}
  diameter: {help: "A channel with the artery's diameter", default: null}
  distal: {help: "A second pulse channel, further from the heart, for PWV; needs distance_m", default: null}
  distance_m: {help: "Path length between ppg and distal, in metres", default: null, personal: true}
  invert: {help: "Turn the pulse signals over first", default: false}
  reference: {help: "The folder of a contact-pressure run, to warn when the ppg probe has drifted", default: null, personal: true}
  window_s: {help: "Length of the sliding window", default: 900}
  update_s: {help: "Time between updates", default: 10}
  flux: {help: "A laser-Doppler flux channel, as a further series", default: null}
  amplitude: {help: "Take the pulse amplitude at each site as a further series", default: false}
  lf_hf_hz: {help: "Where LF begins, where HF begins and where HF ends", default: "0.008,0.15,0.45"}
  wavelet_bands_hz: {help: "The five limits of the four wavelet bands", default: "0.0095,0.021,0.052,0.145,0.6"}
  report: {help: "Write report.html when the run ends", default: true}
output: vasomotion
nodes:
  source:
    slow_polling: true
    channels: {ppg: "${ppg}"}
    optional_channels:
      {distal: "${distal}", ecg: "${ecg}", pressure: "${pressure}", resp: "${resp}", diameter: "${diameter}", flux: "${flux}"}
  # A node whose channel is not given is left out, and so is whatever cannot do without it.
  qrs: {type: qrs_beats, in: source.ecg, when: "${ecg}"}
  beats: {type: pulse_beats, in: {signal: source.ppg, ecg: qrs}, invert: "${invert}"}
  distal_beats: {type: pulse_beats, in: {signal: source.distal, ecg: qrs}, invert: "${invert}", when: "${distal}"}
  transit: {type: pwv, in: {proximal: beats, distal: distal_beats, ecg: qrs}, distance_m: "${distance_m}"}
  pressure_levels: {type: beat_levels, in: {beats: beats, signal: source.pressure, ecg: qrs}, quantity: pressure, when: "${pressure}"}
  diameter_levels: {type: beat_levels, in: {beats: beats, signal: source.diameter}, when: "${diameter}"}

  b_a: {type: beat_series, in: beats, column: b_a_abs}
  pwv: {type: beat_series, in: transit, column: pwv_m_s}
  diameter: {type: beat_series, in: diameter_levels, column: mean}
  mean_pressure: {type: beat_series, in: pressure_levels, column: mean}
  systolic_pressure: {type: beat_series, in: pressure_levels, column: systolic}
  diastolic_pressure: {type: beat_series, in: pressure_levels, column: diastolic}
  rr: {type: beat_series, in: qrs, column: rr_ms, interval: true}
  pulse_interval: {type: beat_series, in: beats, column: interval_ms, interval: true, unless: "${ecg}"}
  resp: {type: slow_series, in: source.resp, when: "${resp}"}
  distal_b_a: {type: beat_series, in: distal_beats, column: b_a_abs}
  amplitude: {type: beat_series, in: beats, column: amplitude, when: "${amplitude}"}
  distal_amplitude: {type: beat_series, in: distal_beats, column: amplitude, when: "${amplitude}"}
  flux: {type: slow_series, in: source.flux, when: "${flux}"}
  vasomotion:
    type: vasomotion
    in: &series
      [b_a, pwv, diameter, mean_pressure, systolic_pressure, diastolic_pressure, rr, pulse_interval, resp,
       distal_b_a, amplitude, distal_amplitude, flux]
    window_s: "${window_s}"
    update_s: "${update_s}"
    any_rhythm: "${any_rhythm}"
    lf_hf_hz: "${lf_hf_hz}"
    wavelet_bands_hz: "${wavelet_bands_hz}"
  breathing: {type: breathing_rate, in: source.resp, when: "${resp}"}
  conditions: {in: {rows: "*", markers: source.markers, signals: *series}}

  opp: {type: opp, in: {beats: beats, signal: source.ppg}, invert: "${invert}", when: "${reference}"}
  probe_drift: {type: probe_drift, in: opp, reference: "${reference}", when: "${reference}"}

  beats_table: {type: csv, in: beats, file: beats.csv}
  pwv_table: {type: csv, in: transit, file: pwv.csv}
  breathing_table: {type: csv, in: breathing, file: breathing.csv}
  series_table: {type: csv, in: vasomotion.grid, file: series.csv}
  bands_table: {type: csv, in: vasomotion, file: bands.csv}
  components_table: {type: csv, in: vasomotion.components, file: components.csv}
  spectrogram_table: {type: csv, in: vasomotion.spectrogram, file: spectrogram.csv}
  wavelet_table: {type: csv, in: vasomotion.wavelet, file: wavelet.csv}
  coherence_table: {type: csv, in: vasomotion.phase_coherence, file: phase_coherence.csv}
  drift_table: {type: csv, in: probe_drift, file: drift.csv}
