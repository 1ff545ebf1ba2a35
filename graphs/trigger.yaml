version: 1
title: Cardiac-gated stimuli
description: Send an LSL marker at a set time after each heartbeat, to present a stimulus in systole or in diastole.
include: parts/common
params:
  channel: {help: "The ECG channel, or with pulse=true the pulse channel", default: null}
  pulse: {help: "The channel is a pulse, and no ECG", default: false}
  invert: {help: "Turn the pulse signal over first", default: false}
  after_ms: {help: "How long after each heartbeat its marker leaves", default: 0}
  lsl: {help: "The name of the LSL marker stream; with an empty name nothing is sent", default: heartbeat}
nodes:
  source: {channels: {channel: "${channel}"}}
  r_trigger: {type: r_trigger, in: source.channel, delay_ms: "${after_ms}", unless: "${pulse}"}
  pulse_trigger: {type: pulse_trigger, in: source.channel, delay_ms: "${after_ms}", invert: "${invert}", when: "${pulse}"}
  outlet: {in: [r_trigger, pulse_trigger]}
  r_table: {type: csv, in: r_trigger, file: r_triggers.csv}
  pulse_table: {type: csv, in: pulse_trigger, file: pulse_triggers.csv}
