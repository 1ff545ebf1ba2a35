version: 1
title: PWV between two probes
description: Transit time and pulse wave velocity between two probes, beat by beat.
include: [parts/common, parts/hrv]
params:
  proximal: {help: "Channel nearer the heart", default: null}
  distal: {help: "Channel further from the heart", default: null}
  distance_m: {help: "Path length between the probes, in metres", personal: true}
  method: {help: "tangent, patching, minimum, max_slope or second_derivative", default: tangent}
  max_m_s: {help: "A faster wave is flagged as implausible", default: 15}
  ecg: {help: "An ECG channel, to judge and pair the pulses by, and for arrival times", default: null}
  invert: {help: "Turn both pulse signals over first", default: false}
output: pwv
nodes:
  source:
    channels: {proximal: "${proximal}", distal: "${distal}"}
    optional_channels: {ecg: "${ecg}"}
  proximal: {type: pulse_beats, in: {signal: source.proximal, ecg: qrs}, invert: "${invert}"}
  distal: {type: pulse_beats, in: {signal: source.distal, ecg: qrs}, invert: "${invert}"}
  qrs: {type: qrs_beats, in: source.ecg, when: "${ecg}"}
  pwv:
    type: pwv
    in: {proximal: proximal.upstrokes, distal: distal.upstrokes, ecg: qrs}
    distance_m: "${distance_m}"
    method: "${method}"
    max_m_s: "${max_m_s}"
  arrival: {type: arrival, in: {pulse: distal.upstrokes, ecg: qrs}}
  table: {type: csv, in: pwv, file: pwv.csv}
  arrival_table: {type: csv, in: arrival, file: arrival.csv}
  proximal_table: {type: csv, in: proximal, file: proximal_beats.csv}
  distal_table: {type: csv, in: distal, file: distal_beats.csv}
