version: 1
title: ECG beats
description: Each R peak of one ECG lead, with its RR interval, and heart rate variability.
include: [parts/common, parts/baroreflex]
params:
  ecg: {help: "The ECG channel", default: null}
  time_scale: {help: "For a small animal: 3 for a rabbit, 5 for a rat, 8 for a mouse", default: 1}
  pressure: {help: "An arterial pressure channel, for baroreflex sensitivity", default: null}
output: beats
nodes:
  source: {channels: {ecg: "${ecg}"}, optional_channels: {pressure: "${pressure}"}}
  beats: {type: qrs_beats, in: source.ecg, time_scale: "${time_scale}"}
  hrv: {in: beats}
  heartbeat_pressure: {in: {beats: beats, signal: source.pressure}}
  baroreflex: {in: {ecg: beats, pressure: heartbeat_pressure}}
  table: {type: csv, in: beats, file: beats.csv}
