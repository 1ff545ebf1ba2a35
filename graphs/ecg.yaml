version: 1
title: ECG beats
description: Each R peak of one ECG lead, with its RR interval.
include: parts/common
params:
  ecg: {help: "The ECG channel", default: null}
  time_scale: {help: "For a small animal: 3 for a rabbit, 5 for a rat, 8 for a mouse", default: 1}
output: beats
nodes:
  source: {channels: {ecg: "${ecg}"}}
  beats: {type: qrs_beats, in: source.ecg, time_scale: "${time_scale}"}
  table: {type: csv, in: beats, file: beats.csv}
