version: 1
description: The input and the outputs that every bundled graph has. A graph adds its channels to `source`.
params:
  input: {help: "A file, an earlier run's folder, sim://NAME or a live source"}
  participant: {help: "The participant's code, by which a cohort knows this run", default: null, personal: true}
  visit: {help: "The name or the number of the visit", default: null, personal: true}
  conditions: {help: "The conditions, by their markers (rest,cold) or in seconds (rest:0-900,cold:900-1800)", default: null}
  settle_s: {help: "The time to leave out at the start of each condition", default: 0}
  rate_hz: {help: "Sampling rate, for an input that carries none", default: null}
  time_column: {help: "A table's time column, or none, where that is unclear", default: null}
  time_unit: {help: "The time column's unit (s, ms, us or min), where that is unclear", default: null}
  block: {help: "Read only this block of a file, counting from 1", default: null, personal: true}
  start_s: {help: "Skip what comes before this time", default: null, personal: true}
  end_s: {help: "Stop at this time", default: null, personal: true}
  delay_ms: {help: "Devices' delays to take off their times, as in Strap:35; the graph delay measures them", default: null}
  view: {help: "Show the live window", default: false}
  record: {help: "Record the raw signals; by default only a live input is", default: live, flag: true}
  keep_recording_h: {help: "Remove raw recording older than this many hours; by default all is kept", default: null}
  pack: {help: "Pack each hour of the recording when it is over, which makes it far smaller", default: false}
  mqtt: {help: "Broker to publish to, as mqtt://host:port; add ?waveforms=true for the signals too", default: null}
  lsl: {help: "Publish the signals and results as LSL streams under this name", default: null}
  report: {help: "Write report.html when the run ends", default: false}
  encoding: {help: "The code page of a file's text, such as cp1251, if it is not Unicode", default: null}
  time_zone: {help: "For clock times, such as Europe/Riga; by default this computer's", default: null}
  exclude: {help: "Beats to leave out, by time or span in seconds, as in 12.2,44-45", default: null, personal: true}
  accept: {help: "Rejected beats to count as good, by time or span in seconds", default: null, personal: true}
  add_markers: {help: "Markers to add, as in 60:cuff on,390:release", default: null, personal: true}
  remove_markers: {help: "Markers of the input to leave out, by their times in seconds", default: null, personal: true}
  regions: {help: "For ultrasound, the file that says where the walls and the spectrum lie", default: null, personal: true}
  video: {help: "An ultrasound video whose diameter and velocity join the input's channels", default: null, personal: true}
  video_offset_s: {help: "When that video begins in the input; by default its beats are matched", default: null, personal: true}
  video_match: {help: "The ECG or pulse channel to match its beats with; by default the ECG", default: null}
  video_error_ms: {help: "How well its beginning is known; by default worked out", default: null}
  low_latency: {help: "Take samples as they arrive; by default on with a trigger or an LSL or OSC output", default: null, flag: true}
nodes:
  source:
    type: input
    from: "${input}"
    rate_hz: "${rate_hz}"
    time_column: "${time_column}"
    time_unit: "${time_unit}"
    block: "${block}"
    start_s: "${start_s}"
    end_s: "${end_s}"
    delay_ms: "${delay_ms}"
    encoding: "${encoding}"
    time_zone: "${time_zone}"
    exclude: "${exclude}"
    accept: "${accept}"
    add_markers: "${add_markers}"
    remove_markers: "${remove_markers}"
    regions: "${regions}"
    video: "${video}"
    video_offset_s: "${video_offset_s}"
    video_match: "${video_match}"
    video_error_ms: "${video_error_ms}"
    low_latency: "${low_latency}"
  recorder: {type: recorder, in: [source.raw, source.markers], keep_h: "${keep_recording_h}", pack: "${pack}", when: "${record}"}
  conditions:
    type: conditions
    in: {rows: "*", markers: source.markers}
    conditions: "${conditions}"
    settle_s: "${settle_s}"
    when: "${conditions}"
  publish: {type: mqtt, in: "*", broker: "${mqtt}", when: "${mqtt}"}
  outlet: {type: lsl, in: "*", stream_name: "${lsl}", when: "${lsl}"}
  report: {type: report, when: "${report}"}
  window: {type: window, in: "*", when: "${view}"}
