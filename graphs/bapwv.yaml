version: 1
title: Brachial-ankle PWV
description: The brachial-ankle examination, on one side or both, with the path taken from the height.
include: [parts/hrv, parts/examination]
params:
  brachial: {help: "The arm cuff's channel", default: null}
  ankle: {help: "The ankle cuff's channel", default: null}
  ecg: {help: "The ECG channel", default: null}
  height_cm: {help: "The participant's height; needed here or in the form", default: null, needed_unless: form, personal: true}
  other_ankle: {help: "The other ankle's channel, to examine both sides", default: null}
  other_brachial: {help: "The other arm's channel; without it both ankles are timed from one arm", default: null}
  method: {help: "max_slope, or tangent for foot to foot", default: max_slope}
  high_hz: {help: "The cutoff of the smoothing", default: 20}
output: bapwv
nodes:
  source:
    channels: {brachial: "${brachial}", ankle: "${ankle}", ecg: "${ecg}"}
    optional_channels: {other_ankle: "${other_ankle}", other_brachial: "${other_brachial}"}
  qrs: {type: qrs_beats, in: source.ecg, summary: false}
  brachial: &cuff
    type: pulse_beats
    in: {signal: source.brachial, ecg: qrs}
    smoothing_hz: "${high_hz}"
    invert: "${invert}"
    summary: false
  ankle: {<<: *cuff, in: {signal: source.ankle, ecg: qrs}}
  other_brachial: {<<: *cuff, in: {signal: source.other_brachial, ecg: qrs}, when: "${other_brachial}"}
  other_ankle: {<<: *cuff, in: {signal: source.other_ankle, ecg: qrs}, when: "${other_ankle}"}
  max_slope: {type: pwv, in: &side {proximal: brachial, distal: ankle, ecg: qrs}, method: max_slope, summary: false}
  tangent: {type: pwv, in: *side, method: tangent, summary: false}
  # The other ankle is timed from its own arm if there is one, and else from the first.
  own_max_slope: {type: pwv, in: &own {proximal: other_brachial, distal: other_ankle, ecg: qrs}, method: max_slope, summary: false}
  own_tangent: {type: pwv, in: *own, method: tangent, summary: false}
  across_max_slope: &across
    type: pwv
    in: {proximal: brachial, distal: other_ankle, ecg: qrs}
    method: max_slope
    unless: "${other_brachial}"
    summary: false
  across_tangent: {<<: *across, method: tangent}
  bapwv:
    type: bapwv
    in:
      max_slope: max_slope
      tangent: tangent
      other_max_slope: [own_max_slope, across_max_slope]
      other_tangent: [own_tangent, across_tangent]
    method: "${method}"
    height_cm: "${height_cm}"
    form: "${form}"
    any_rhythm: "${any_rhythm}"
  table: {type: csv, in: bapwv, file: beats.csv}
