version: 1
description: What the two carotid-femoral examinations share. A graph adds the node `cfpwv`.
include: parts/examination
params:
  distance_m: {help: "The direct tape distance from carotid to femoral, in metres; needed here or in the form", default: null, needed_unless: form}
  notch_carotid_m: {help: "Sternal notch to carotid, for the subtraction path", default: null}
  notch_femoral_m: {help: "Sternal notch to femoral, for the subtraction path", default: null}
  exclude: {help: "Beats to leave out, by time or span in seconds, as in 12.4,30-33", default: null}
  high_hz: {help: "The upper edge of the band; lower it for a slowly sampled signal", default: 30}
output: cfpwv
nodes:
  table: {type: csv, in: cfpwv, file: beats.csv}
  feedback_table: {type: csv, in: cfpwv.feedback, file: feedback.csv}
