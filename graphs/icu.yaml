version: 1
title: Bedside trends
description: Trends of PWV, pulse shape, rate and pressure over days, with alarms. For research; it makes no diagnosis.
include: [parts/common, parts/baroreflex]
params:
  ppg: {help: "The pulse channel; with distal, the one nearer the heart", default: null}
  distal: {help: "A second pulse channel, further from the heart", default: null}
  distance_m: {help: "Path length between ppg and distal, in metres; without it there is no PWV", default: null, personal: true}
  ecg: {help: "An ECG channel, for heart rate, rhythm and arrival time, and to judge the pulses by", default: null}
  pressure: {help: "An arterial pressure channel, in mmHg or kPa", default: null}
  resp: {help: "A breathing channel", default: null}
  invert: {help: "Turn both pulse signals over first", default: false}
  baseline_s: {help: "How much usable time makes the baseline", default: 300}
  baseline_marker: {help: "Take the baseline from this marker on, and not from the start", default: null}
  alarms: {help: "A YAML file of alarms, in place of the two examples", default: null}
  beats: {help: "Also write every beat, which takes about 25 MB a day for each pulse channel", default: false}
  report: {help: "Write report.html when the run ends", default: true}
output: trend
nodes:
  source:
    slow_polling: true
    channels: {ppg: "${ppg}"}
    optional_channels: {distal: "${distal}", ecg: "${ecg}", pressure: "${pressure}", resp: "${resp}"}
  ppg: {type: pulse_beats, in: {signal: source.ppg, ecg: ecg}, invert: "${invert}"}
  distal: {type: pulse_beats, in: {signal: source.distal, ecg: ecg}, invert: "${invert}", when: "${distal}"}
  ecg: {type: qrs_beats, in: source.ecg, when: "${ecg}"}
  arterial: {type: pulse_beats, in: {signal: source.pressure, ecg: ecg}, when: "${pressure}"}
  pressure: {type: beat_levels, in: {beats: arterial, signal: source.pressure, ecg: ecg}, assume_mmhg: true, when: "${pressure}"}
  breathing: {type: breathing_rate, in: source.resp, when: "${resp}"}
  # Paired without the ECG, so that a loose electrode costs no PWV. The usual limit of 15 m/s would cut off a rise.
  pwv: {type: pwv, in: {proximal: ppg, distal: distal}, distance_m: "${distance_m}", max_m_s: 25}
  arrival: {type: arrival, in: {pulse: ppg, ecg: ecg}}
  hrv: {in: ecg}
  heartbeat_pressure: {when: false} # `pressure` has the levels already
  baroreflex: {in: {ecg: ecg, pressure: pressure}}
  ppv: {type: pulse_variation, in: {beats: pressure, rhythm: arterial, breathing: breathing}}
  pleth_variation: {type: pulse_variation, in: {beats: ppg, breathing: breathing}}
  trend:
    type: trend
    in:
      pulse: ppg
      transit: pwv
      arrival: arrival
      ecg: ecg
      pressure: pressure
      breathing: breathing
      markers: source.markers
      ppv: ppv
      pleth_variation: pleth_variation
      numbers: source.numbers
    baseline_s: "${baseline_s}"
    baseline_marker: "${baseline_marker}"
    start_s: "${start_s}"
  alarms:
    type: alarms
    in: {trend: trend, beats: [ppg, distal, ecg, pressure]}
    file: "${alarms}"
    rules:
      systolic_rise: {of: systolic_mmhg, rise: 30, hold_s: 300, hysteresis: 10, optional: true}
      pwv_rise: {of: pwv_m_s, rise: 2, hold_s: 900, hysteresis: 0.75, optional: true}
  # Unless the user names conditions, they are the baseline and the hours up to 24 h and 48 h.
  own_conditions: {type: conditions, in: {rows: trend}, unless: "${conditions}"}
  trend_table: {type: csv, in: trend, file: trend.csv}
  hourly_table: {type: csv, in: trend.hours, file: hourly.csv}
  ppv_table: {type: csv, in: ppv, file: ppv.csv}
  pleth_variation_table: {type: csv, in: pleth_variation, file: pleth_variation.csv}
  alarm_table: {type: csv, in: alarms, file: alarms.csv}
  beat_table: {type: csv, in: ppg, file: beats.csv, when: "${beats}"}
  pwv_table: {type: csv, in: pwv, file: pwv.csv, when: "${beats}"}
  window: {note: "Research use only: this shows trends and makes no diagnosis."}
