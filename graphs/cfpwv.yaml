version: 1
title: Carotid-femoral PWV
description: The carotid-femoral examination with two sensors, from three good stretches to a report and a worksheet.
include: parts/carotid-femoral
params:
  carotid: {help: "The carotid channel", default: null}
  femoral: {help: "The femoral channel", default: null}
  method: {help: "tangent, minimum, patching, max_slope or second_derivative", default: tangent}
  stretches: {help: "Three spans in seconds, as in 5-17,20-32,40-52; by default they are chosen", default: null, spans: 3, chosen_in: cfpwv.stretches}
  record_s: {help: "The least length of signal to examine", default: 60}
nodes:
  source: {channels: {carotid: "${carotid}", femoral: "${femoral}"}}
  # The minimum is taken on the whole band. The other points see its upper edge alone, as the lower one moves them.
  carotid_band: {type: fir, in: source.carotid, low_hz: 2, high_hz: "${high_hz}"}
  femoral_band: {type: fir, in: source.femoral, low_hz: 2, high_hz: "${high_hz}"}
  carotid_beats: {type: pulse_beats, in: source.carotid, smoothing_hz: "${high_hz}", invert: "${invert}", summary: false}
  femoral_beats: {type: pulse_beats, in: source.femoral, smoothing_hz: "${high_hz}", invert: "${invert}", summary: false}
  carotid: {type: band_minimum, in: {pulses: carotid_beats, band: carotid_band}, invert: "${invert}"}
  femoral: {type: band_minimum, in: {pulses: femoral_beats, band: femoral_band}, invert: "${invert}"}
  transit: {type: pwv, in: &pulses {proximal: carotid, distal: femoral}, method: "${method}", summary: false}
  tangent: {type: pwv, in: *pulses, method: tangent, summary: false}
  minimum: {type: pwv, in: *pulses, method: minimum, summary: false}
  cfpwv:
    type: cfpwv
    in: {transit: transit, tangent: tangent, minimum: minimum, carotid: carotid, femoral: femoral}
    method: "${method}"
    stretches: "${stretches}"
    record_s: "${record_s}"
    distance_m: "${distance_m}"
    notch_carotid_m: "${notch_carotid_m}"
    notch_femoral_m: "${notch_femoral_m}"
    form: "${form}"
    exclude: "${exclude}"
    any_rhythm: "${any_rhythm}"
    start_s: "${start_s}"
  stretch_table: {type: csv, in: cfpwv.statistics, file: stretches.csv}
  worksheet: {type: cfpwv_worksheet, in: cfpwv.chosen}
  conditions: {in: {rows: ["*", carotid, femoral], markers: source.markers}}
