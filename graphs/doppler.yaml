version: 1
title: Doppler indices
description: Doppler indices of each beat, with flow, shear and stiffness from a diameter, and ratios between the legs.
include: [parts/common, parts/artery, parts/baroreflex]
params:
  velocity: {help: "The channel of mean blood velocity; of two legs, the left", default: null}
  diameter: {help: "The diameter channel at that site", default: null}
  diameter_mm: {help: "A fixed diameter, in place of a channel", default: null, personal: true}
  right_velocity: {help: "The right leg's velocity channel", default: null}
  right_diameter: {help: "The right leg's diameter channel", default: null}
  right_diameter_mm: {help: "The right leg's fixed diameter, in place of a channel", default: null, personal: true}
  ecg: {help: "An ECG channel to take the beats from; by default they are found in the velocity", default: null}
  velocity_unit: {help: "m/s, cm/s or mm/s; by default the channel's own unit, or else m/s", default: null}
  invert: {help: "Turn the velocities over, where forward flow reads negative", default: false}
  report: {help: "Write report.html when the run ends", default: true}
output: doppler
nodes:
  source:
    channels: {velocity: "${velocity}"}
    optional_channels:
      diameter: "${diameter}"
      right_velocity: "${right_velocity}"
      right_diameter: "${right_diameter}"
      pressure: "${pressure}"
      ecg: "${ecg}"
  qrs: {type: qrs_beats, in: source.ecg, when: "${ecg}"}

  beats: {type: flow_beats, in: source.velocity, invert: "${invert}", unless: "${ecg}"}
  velocity:
    type: artery_waves
    in: {beats: [beats, qrs], signal: source.velocity}
    quantity: velocity
    unit: "${velocity_unit}"
    invert: "${invert}"
  diameter:
    type: artery_waves
    in: {beats: [beats, qrs], signal: source.diameter}
    quantity: diameter
    unit: "${diameter_unit}"
    when: "${diameter}"
  pressure:
    type: artery_waves
    in: {beats: [beats, qrs], signal: source.pressure}
    quantity: pressure
    unit: "${pressure_unit}"
    when: "${pressure}"
  doppler:
    type: doppler
    in: {velocity: velocity, diameter: diameter, pressure: pressure}
    diameter_mm: "${diameter_mm}"
    systolic_mmhg: "${systolic_mmhg}"
    diastolic_mmhg: "${diastolic_mmhg}"
  table: {type: csv, in: doppler, file: doppler.csv}

  right_beats: {type: flow_beats, in: source.right_velocity, invert: "${invert}", when: "${right_velocity}", unless: "${ecg}"}
  right_velocity:
    type: artery_waves
    in: {beats: [right_beats, qrs], signal: source.right_velocity}
    quantity: velocity
    unit: "${velocity_unit}"
    invert: "${invert}"
    when: "${right_velocity}"
  right_diameter:
    type: artery_waves
    in: {beats: [right_beats, qrs], signal: source.right_diameter}
    quantity: diameter
    unit: "${diameter_unit}"
    when: "${right_diameter}"
  right_pressure:
    type: artery_waves
    in: {beats: [right_beats, qrs], signal: source.pressure}
    quantity: pressure
    unit: "${pressure_unit}"
    when: ["${pressure}", "${right_velocity}"]
  right_doppler:
    type: doppler
    in: {velocity: right_velocity, diameter: right_diameter, pressure: right_pressure}
    diameter_mm: "${right_diameter_mm}"
    systolic_mmhg: "${systolic_mmhg}"
    diastolic_mmhg: "${diastolic_mmhg}"
  left_right: {type: left_right, in: {left: doppler, right: right_doppler}}
  right_table: {type: csv, in: right_doppler, file: right_doppler.csv}
  ratios_table: {type: csv, in: left_right, file: left_right.csv}
