version: 1
description: What the two carotid-femoral examinations share. A graph adds the node `cfpwv`.
include: parts/examination
params:
  distance_m: {help: "The direct tape distance from carotid to femoral, in metres; needed here or in the form", default: null, needed_unless: form, personal: true}
  notch_carotid_m: {help: "Sternal notch to carotid, for the subtraction path", default: null, personal: true}
  notch_femoral_m: {help: "Sternal notch to femoral, for the subtraction path", default: null, personal: true}
  high_hz: {help: "The upper edge of the band; lower it for a slowly sampled signal", default: 30}
output: cfpwv
nodes:
  source: {exclude: null} # the examination does that itself, by the time of its own rows
  table: {type: csv, in: cfpwv, file: beats.csv}
  feedback_table: {type: csv, in: cfpwv.feedback, file: feedback.csv}
