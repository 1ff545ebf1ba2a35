version: 1
title: Wave speed
description: Local wave speed, wave intensity and stiffness from diameter and velocity at one site.
include: parts/loop
params:
  ecg: {help: "An ECG channel, to align diameter and velocity that were recorded in turn", default: null}
  diameter_from_s: {help: "When the diameter recording begins, if its channel holds something else before", default: null, personal: true}
  diameter_to_s: {help: "When it ends", default: null, personal: true}
  velocity_from_s: {help: "When the velocity recording begins", default: null, personal: true}
  velocity_to_s: {help: "When it ends", default: null, personal: true}
nodes:
  source:
    channels: {diameter: "${diameter}", velocity: "${velocity}"}
    optional_channels: {ecg: "${ecg}", pressure: "${pressure}"}
  # Only one of these two runs.
  beats: {type: flow_beats, in: source.velocity, invert: "${invert}", unless: "${ecg}"}
  qrs: {type: qrs_beats, in: source.ecg, when: "${ecg}"}
  diameter:
    type: artery_waves
    in: {beats: [beats, qrs], signal: source.diameter}
    quantity: diameter
    unit: "${diameter_unit}"
    from_s: "${diameter_from_s}"
    to_s: "${diameter_to_s}"
  velocity:
    type: artery_waves
    in: {beats: [beats, qrs], signal: source.velocity}
    quantity: velocity
    unit: "${velocity_unit}"
    lag_ms: "${lag_ms}"
    invert: "${invert}"
    from_s: "${velocity_from_s}"
    to_s: "${velocity_to_s}"
  pressure:
    type: artery_waves
    in: {beats: [beats, qrs], signal: source.pressure}
    quantity: pressure
    unit: "${pressure_unit}"
    when: "${pressure}"
