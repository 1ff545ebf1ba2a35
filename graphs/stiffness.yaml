version: 1
title: Local stiffness
description: Stiffness index, distensibility, Bramwell-Hill wave speed and Young's modulus from a diameter and blood pressure.
include: [parts/common, parts/artery, parts/baroreflex]
params:
  diameter: {help: "The diameter channel", default: null}
  ecg: {help: "An ECG channel to take the beats from; by default they are found in the diameter", default: null}
  report: {help: "Write report.html when the run ends", default: true}
output: stiffness
nodes:
  source:
    channels: {diameter: "${diameter}"}
    optional_channels: {pressure: "${pressure}", ecg: "${ecg}"}
  beats: {type: pulse_beats, in: source.diameter, unless: "${ecg}", summary: false}
  qrs: {type: qrs_beats, in: source.ecg, when: "${ecg}"}
  diameter:
    type: artery_waves
    in: {beats: [beats, qrs], signal: source.diameter}
    quantity: diameter
    unit: "${diameter_unit}"
  pressure:
    type: artery_waves
    in: {beats: [beats, qrs], signal: source.pressure}
    quantity: pressure
    unit: "${pressure_unit}"
    when: "${pressure}"
