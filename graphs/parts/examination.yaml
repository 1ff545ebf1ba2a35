version: 1
description: What the clinical examinations share, with the case report form.
include: parts/common
params:
  invert: {help: "Turn the pulse signals over first", default: false}
  form: {help: "A YAML file with the form's fields and the lengths; a parameter overrides its line", default: null, personal: true}
  assessor: {help: "Who examined", default: null}
  date_time: {help: "When the examination took place", default: null, personal: true}
  room_temperature_c: {help: "The room's temperature", default: null, personal: true}
  rest_min: {help: "How long the participant rested first", default: null, personal: true}
  medication: {help: "Each medicine, with its dose and time", default: null, personal: true}
  blood_pressure: {help: "All cuff readings in order, as in 131/84,124/80,122/79", default: null, personal: true}
  baseline_systolic_mmhg: {help: "The usual systolic pressure, to tell autonomic dysreflexia", default: null, personal: true}
  heart_rate_bpm: {help: "Two readings, as in 62,64", default: null, personal: true}
  any_rhythm: {help: "Take beats in an irregular rhythm too, as marked sinus arrhythmia can seem", default: false}
  report: {help: "Write report.html when the run ends", default: true}
nodes:
  form:
    type: case_form
    form: "${form}"
    participant: "${participant}"
    assessor: "${assessor}"
    date_time: "${date_time}"
    room_temperature_c: "${room_temperature_c}"
    rest_min: "${rest_min}"
    medication: "${medication}"
    blood_pressure: "${blood_pressure}"
    baseline_systolic_mmhg: "${baseline_systolic_mmhg}"
    heart_rate_bpm: "${heart_rate_bpm}"
