version: 1
title: Delay between two devices
description: How much later one device times the same heartbeats than another, with both sensors on one site.
include: parts/common
params:
  first: {help: "The channel of the device that is taken to be on time", default: null}
  second: {help: "The channel of the other device", default: null}
  detector: {help: "pulse_beats for two pulse sensors, or qrs_beats for two ECGs", default: pulse_beats}
nodes:
  source: {channels: {first: "${first}", second: "${second}"}}
  first: {type: "${detector}", in: source.first}
  second: {type: "${detector}", in: source.second}
  delay: {type: device_delay, in: {first: first, second: second}}
  first_table: {type: csv, in: first, file: first_beats.csv}
  second_table: {type: csv, in: second, file: second_beats.csv}
