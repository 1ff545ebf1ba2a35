version: 1
description: What the wave speed graphs share. A graph adds the `artery_waves` nodes diameter, velocity and pressure.
include: [parts/common, parts/artery, parts/baroreflex]
params:
  diameter: {help: "The diameter channel", default: null}
  velocity: {help: "The channel of mean blood velocity, at the same site", default: null}
  velocity_unit: {help: "m/s, cm/s or mm/s; by default the channel's own unit, or else m/s", default: null}
  lag_ms: {help: "How much later the velocity channel runs than the diameter channel", default: 0}
  invert: {help: "Turn the velocity over, where forward flow reads negative", default: false}
  report: {help: "Write report.html when the run ends", default: true}
output: wave_speed
nodes:
  wave_speed:
    type: wave_speed
    in: {diameter: diameter, velocity: velocity, pressure: pressure}
    systolic_mmhg: "${systolic_mmhg}"
    diastolic_mmhg: "${diastolic_mmhg}"
  stiffness: {in: {diameter: diameter, pressure: pressure, pwv: wave_speed}}
  table: {type: csv, in: wave_speed, file: wave_speed.csv}
  conditions: {in: {rows: ["*", diameter, velocity, pressure], markers: source.markers}}
