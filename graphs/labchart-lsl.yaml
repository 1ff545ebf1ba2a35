version: 1
title: LabChart to LSL
description: Pass a PowerLab's channels and comments from LabChart on to LSL, for other computers and programs.
include: parts/common
params:
  input: {help: "LabChart, or any other live source", default: "labchart://"}
  name: {help: "The LSL stream's name; its comments go out as NAME-markers", default: PowerLab}
nodes:
  bridge: {type: lsl, in: [source, source.markers], stream_name: "${name}"}
