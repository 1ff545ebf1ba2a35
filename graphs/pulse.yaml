version: 1
title: Pulse wave shape
description: Each pulse of one PPG, tonometry or pressure channel, with its fiducial points and b/a.
include: parts/common
params:
  ppg: {help: "The pulse channel", default: null}
  invert: {help: "Turn the signal over first, for a sensor whose reading falls in systole", default: false}
  smoothing_hz: {help: "The smoothing, on which b/a depends. Lower it only for a signal of 16 Hz or less", default: 8}
  quantity: {help: "pressure for an augmentation index, or light for a perfusion index; by default the unit and invert tell", default: null}
output: beats
nodes:
  source: {channels: {ppg: "${ppg}"}}
  beats: {type: pulse_beats, in: source.ppg, invert: "${invert}", smoothing_hz: "${smoothing_hz}", quantity: "${quantity}"}
  table: {type: csv, in: beats, file: beats.csv}
