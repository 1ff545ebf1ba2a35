version: 1
title: Wave speed from two files
description: Local wave speed from a diameter recording and a velocity recording, aligned by their R peaks.
include: parts/loop
params:
  velocity_input: {help: "The recording with the velocity; input is the one with the diameter", personal: true}
  ecg: {help: "The ECG channel, in both recordings", default: ecg}
  velocity_exclude: {help: "Beats to leave out of the velocity's recording, by its own times", default: null, personal: true}
nodes:
  source:
    channels: {diameter: "${diameter}", ecg: "${ecg}"}
    optional_channels: {pressure: "${pressure}"}
  second:
    type: input
    from: "${velocity_input}"
    rate_hz: "${rate_hz}"
    time_column: "${time_column}"
    time_unit: "${time_unit}"
    encoding: "${encoding}"
    exclude: "${velocity_exclude}"
    channels: {velocity: "${velocity}", velocity_ecg: "${ecg}"}
  qrs: {type: qrs_beats, in: source.ecg}
  velocity_qrs: {type: qrs_beats, in: second.velocity_ecg}
  diameter: {type: artery_waves, in: {beats: qrs, signal: source.diameter}, quantity: diameter, unit: "${diameter_unit}"}
  velocity:
    type: artery_waves
    in: {beats: velocity_qrs, signal: second.velocity}
    quantity: velocity
    unit: "${velocity_unit}"
    lag_ms: "${lag_ms}"
    invert: "${invert}"
  pressure:
    type: artery_waves
    in: {beats: qrs, signal: source.pressure}
    quantity: pressure
    unit: "${pressure_unit}"
    when: "${pressure}"
