version: 1
description: How much the pulse's height varies with breathing. An example that repeats the built-in pulse_variation more simply.
include: parts/common
params:
  ppg: {help: "The pulse channel", default: null}
  beats: {help: "How many pulses are compared; they should span a breath", default: 8}
  report: {help: "Write report.html when the run ends", default: true}
output: pleth_variation
nodes:
  source: {channels: {ppg: "${ppg}"}}
  beats: {type: pulse_beats, in: source.ppg}
  pleth_variation: {type: pleth_variation, in: beats, beats: "${beats}"}
  table: {type: csv, in: pleth_variation, file: variation.csv}
