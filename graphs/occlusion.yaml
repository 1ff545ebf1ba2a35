version: 1
title: Thigh cuff occlusion
description: A thigh cuff protocol, with b/a, PWV and the Gaussian decomposition of each state, and the recovery.
include: [parts/common, parts/artery]
params:
  ppg: {help: "The pulse channel, above the cuff", default: null}
  distal: {help: "A second pulse channel, further from the heart, for PWV; needs distance_m", default: null}
  distance_m: {help: "Path length between ppg and distal, in metres", default: null, personal: true}
  timetable: {help: "When the states begin, in place of markers: 0:baseline,60:cuff 40,75:cuff 80,90:occlusion,390:release", default: null}
  invert: {help: "Turn the pulse signals over first", default: false}
  diameter: {help: "A diameter channel above the cuff, for stiffness as a reference measure", default: null}
  velocity: {help: "A blood velocity channel above the cuff, for Doppler indices as reference measures", default: null}
  diameter_mm: {help: "A fixed diameter for flow and shear, in place of a channel", default: null, personal: true}
  velocity_unit: {help: "m/s, cm/s or mm/s; by default the channel's own unit, or else m/s", default: null}
  report: {help: "Write report.html when the run ends", default: true}
  third: {help: "A third pulse channel, beyond distal; needs third_distance_m", default: null}
  third_distance_m: {help: "Path length between distal and third, in metres", default: null, personal: true}
output: occlusion
nodes:
  source:
    channels: {ppg: "${ppg}"}
    optional_channels:
      distal: "${distal}"
      diameter: "${diameter}"
      velocity: "${velocity}"
      pressure: "${pressure}"
      third: "${third}"
  beats: {type: pulse_beats, in: source.ppg, invert: "${invert}"}
  distal_beats: {type: pulse_beats, in: source.distal, invert: "${invert}", when: "${distal}"}
  pwv: {type: pwv, in: {proximal: beats, distal: distal_beats}, distance_m: "${distance_m}"}
  third_beats: {type: pulse_beats, in: source.third, invert: "${invert}", when: "${third}"}
  third_pwv: {type: pwv, in: {proximal: distal_beats, distal: third_beats}, distance_m: "${third_distance_m}"}
  contours: {type: pulse_contours, in: {beats: beats, signal: source.ppg}, invert: "${invert}"}
  diameter:
    type: artery_waves
    in: {beats: beats, signal: source.diameter}
    quantity: diameter
    unit: "${diameter_unit}"
    when: "${diameter}"
  velocity:
    type: artery_waves
    in: {beats: beats, signal: source.velocity}
    quantity: velocity
    unit: "${velocity_unit}"
    when: "${velocity}"
  pressure:
    type: artery_waves
    in: {beats: beats, signal: source.pressure}
    quantity: pressure
    unit: "${pressure_unit}"
    when: "${pressure}"
  stiffness: {in: {diameter: diameter, pressure: pressure, pwv: pwv}}
  doppler:
    type: doppler
    in: {velocity: velocity, diameter: diameter, pressure: pressure}
    diameter_mm: "${diameter_mm}"
    systolic_mmhg: "${systolic_mmhg}"
    diastolic_mmhg: "${diastolic_mmhg}"
  occlusion:
    type: occlusion
    in: {contours: contours, markers: source.markers, pwv: pwv, references: [stiffness, doppler], third_pwv: third_pwv, third: third_beats}
    timetable: "${timetable}"
  beats_table: {type: csv, in: beats, file: beats.csv}
  pwv_table: {type: csv, in: pwv, file: pwv.csv}
  third_pwv_table: {type: csv, in: third_pwv, file: third_pwv.csv}
  doppler_table: {type: csv, in: doppler, file: doppler.csv}
  course_table: {type: csv, in: occlusion, file: course.csv}
  states_table: {type: csv, in: occlusion.states, file: states.csv}
  gaussians_table: {type: csv, in: occlusion.gaussians, file: gaussians.csv}
  conditions: {when: true} # by default they are the states of the cuff
