version: 1
title: Pulse arrival time
description: The time from each R peak to its pulse, with the error that two devices' clocks leave in it.
include: [parts/common, parts/hrv]
params:
  ecg: {help: "The ECG channel", default: null}
  ppg: {help: "The pulse channel", default: null}
  method: {help: "The point of the pulse that is timed: tangent, minimum, max_slope or second_derivative", default: tangent}
  invert: {help: "Turn the pulse signal over first", default: false}
output: arrival
nodes:
  source: {channels: {ecg: "${ecg}", ppg: "${ppg}"}}
  qrs: {type: qrs_beats, in: source.ecg}
  pulses: {type: pulse_beats, in: {signal: source.ppg, ecg: qrs}, invert: "${invert}"}
  arrival: {type: arrival, in: {pulse: pulses.upstrokes, ecg: qrs}, method: "${method}"}
  table: {type: csv, in: arrival, file: arrival.csv}
  pulse_table: {type: csv, in: pulses, file: pulse_beats.csv}
  qrs_table: {type: csv, in: qrs, file: ecg_beats.csv}
