version: 1
title: Flow-mediated dilation
description: Flow-mediated dilation after a cuff's release, with its time to peak and the shear up to that.
include: parts/common
params:
  diameter: {help: "The diameter channel", default: null}
  velocity: {help: "The channel of mean blood velocity, for the shear", default: null}
  timetable: {help: "When the states begin, in place of markers: 0:baseline,60:occlusion,360:release", default: null}
  smoothing_s: {help: "The time over which end-diastolic diameters are averaged", default: 6}
  peak_within_s: {help: "For how long after the release the peak is sought", default: 240}
  diameter_unit: {help: "mm, cm, m or um; by default the channel's own unit, or else mm", default: null}
  velocity_unit: {help: "m/s, cm/s or mm/s; by default the channel's own unit, or else m/s", default: null}
  invert: {help: "Turn the velocity over, where forward flow reads negative", default: false}
  report: {help: "Write report.html when the run ends", default: true}
output: dilation
nodes:
  source:
    channels: {diameter: "${diameter}"}
    optional_channels: {velocity: "${velocity}"}
  diastoles: {type: end_diastoles, in: source.diameter, unit: "${diameter_unit}", summary: false}
  flow: {type: mean_velocities, in: source.velocity, unit: "${velocity_unit}", invert: "${invert}", when: "${velocity}"}
  dilation:
    type: dilation
    in: {diastoles: diastoles, markers: source.markers, flow: flow}
    timetable: "${timetable}"
    smoothing_s: "${smoothing_s}"
    peak_within_s: "${peak_within_s}"
  table: {type: csv, in: dilation, file: dilation.csv}
  flow_table: {type: csv, in: flow, file: velocity.csv}
  conditions: {when: true} # by default they are the states of the cuff
