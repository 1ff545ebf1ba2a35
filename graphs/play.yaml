version: 1
title: Play over LSL
description: Stream a recording or a simulation over LSL at its true speed, to try a set-up without hardware.
include: parts/common
params:
  name: {help: "The LSL stream's name; its markers go out as NAME-markers", default: play}
nodes:
  player: {type: lsl, in: [source, source.markers], stream_name: "${name}"}
