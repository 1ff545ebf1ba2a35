version: 1
description: Each R peak of one ECG lead, with its RR interval.
include: parts/common
params:
  ecg: {help: "The ECG channel", default: null}
output: beats
nodes:
  source: {channels: {ecg: "${ecg}"}}
  beats: {type: qrs_beats, in: source.ecg}
  table: {type: csv, in: beats, file: beats.csv}
