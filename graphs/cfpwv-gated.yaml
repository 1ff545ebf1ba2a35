version: 1
title: Carotid-femoral, ECG-gated
description: The carotid-femoral examination with one sensor and an ECG, the sites in turn.
include: [parts/baroreflex, parts/carotid-femoral]
params:
  sensor: {help: "The pulse channel", default: null}
  ecg: {help: "The ECG channel", default: null}
  carotid_span: {help: "Seconds at the carotid, as in 5-50; by default from a marker that names the site", default: null, spans: 1}
  femoral_span: {help: "Seconds at the femoral", default: null, spans: 1}
  pressure: {help: "A continuous pressure channel, for the stability check", default: null}
  carotid_mmhg: {help: "Or a cuff reading during the carotid recording, as in 120/80", default: null, personal: true}
  femoral_mmhg: {help: "And one during the femoral recording", default: null, personal: true}
  method: {help: "tangent, minimum, max_slope or second_derivative", default: tangent}
nodes:
  source:
    channels: {sensor: "${sensor}", ecg: "${ecg}"}
    optional_channels: {pressure: "${pressure}"}
  band: {type: fir, in: source.sensor, low_hz: 2, high_hz: "${high_hz}"}
  beats:
    {type: pulse_beats, in: {signal: source.sensor, ecg: qrs}, smoothing_hz: "${high_hz}", invert: "${invert}", summary: false}
  pulses: {type: band_minimum, in: {pulses: beats, band: band}, invert: "${invert}"}
  qrs: {type: qrs_beats, in: source.ecg, summary: false}
  arrival: {type: arrival, in: {pulse: pulses, ecg: qrs}, method: "${method}", summary: false}
  pressure: {type: select, in: source.pressure, channels: [pressure], when: "${pressure}"}
  cfpwv:
    type: cfpwv_gated
    in: {arrival: arrival, pulses: pulses, markers: source.markers, pressure: pressure, sensor: source.sensor, ecg: qrs}
    invert: "${invert}"
    method: "${method}"
    carotid_span: "${carotid_span}"
    femoral_span: "${femoral_span}"
    carotid_mmhg: "${carotid_mmhg}"
    femoral_mmhg: "${femoral_mmhg}"
    distance_m: "${distance_m}"
    notch_carotid_m: "${notch_carotid_m}"
    notch_femoral_m: "${notch_femoral_m}"
    form: "${form}"
    exclude: "${exclude}"
    any_rhythm: "${any_rhythm}"
    start_s: "${start_s}"
  conditions: {in: {rows: ["*", pulses], markers: source.markers, signals: [pressure, source.sensor]}}
