version: 1
title: Probe contact pressure
description: Guides a probe to its optimal contact pressure, and gives b/a there.
include: parts/common
params:
  ppg: {help: "The pulse channel", default: null}
  force: {help: "A channel with the probe's force or pressure", default: null}
  force_unit: {help: "The force channel's unit (kPa, Pa, mmHg, N, mN, g), where the input gives none", default: null}
  area_mm2: {help: "The probe's contact area, to turn a force into a pressure", default: null}
  invert: {help: "Turn the pulse signal over first", default: false}
  reference: {help: "The folder of an earlier run of this graph: watch for drift from its optimum, in place of a sweep", default: null, personal: true}
  report: {help: "Write report.html when the run ends", default: true}
output: contact_pressure
nodes:
  source:
    channels: {ppg: "${ppg}"}
    optional_channels: {force: "${force}"}
  beats: {type: pulse_beats, in: source.ppg, invert: "${invert}"}
  force: {type: select, in: source.force, channels: [force], when: "${force}"}
  opp:
    type: opp
    in: {beats: beats, signal: source.ppg, force: force}
    invert: "${invert}"
    force_unit: "${force_unit}"
    area_mm2: "${area_mm2}"
  contact_pressure: {type: contact_pressure, in: opp, unless: "${reference}"}
  probe_drift: {type: probe_drift, in: opp, reference: "${reference}", when: "${reference}"}
  beats_table: {type: csv, in: beats, file: beats.csv}
  opp_table: {type: csv, in: opp, file: opp.csv}
  advice_table: {type: csv, in: contact_pressure, file: advice.csv}
  drift_table: {type: csv, in: probe_drift, file: drift.csv}
