version: 1
title: Cardiac-gated stimuli
description: Send an LSL marker at a set time after each heartbeat, to present a stimulus in systole or in diastole.
include: parts/common
params:
  ecg: {help: "The ECG channel", default: null}
  ppg: {help: "A pulse channel to trigger from, in place of an ECG", default: null}
  invert: {help: "Turn the pulse signal over first", default: false}
  after_ms: {help: "How long after each heartbeat its marker leaves", default: 0}
  name: {help: "The name of the LSL marker stream; with an empty name nothing is sent", default: heartbeat}
nodes:
  source: {optional_channels: {ecg: "${ecg}", ppg: "${ppg}"}}
  r_trigger: {type: r_trigger, in: source.ecg, delay_ms: "${after_ms}", unless: "${ppg}"}
  pulse_trigger: {type: pulse_trigger, in: source.ppg, delay_ms: "${after_ms}", invert: "${invert}", when: "${ppg}"}
  stimuli: {type: lsl, in: [r_trigger, pulse_trigger], stream_name: "${name}", when: "${name}"}
  r_table: {type: csv, in: r_trigger, file: r_triggers.csv}
  pulse_table: {type: csv, in: pulse_trigger, file: pulse_triggers.csv}
