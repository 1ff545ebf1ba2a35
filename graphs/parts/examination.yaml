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
  age_years: {help: "The participant's age", default: null, personal: true}
  sex: {help: "female, male or other", default: null, personal: true}
  no_food_or_caffeine: {help: "No food or caffeine for 3 h: yes or no", default: null, personal: true}
  no_smoking: {help: "No smoking for 3 h: yes or no", default: null, personal: true}
  no_alcohol: {help: "No alcohol for 10 h: yes or no", default: null, personal: true}
  no_exercise: {help: "No exercise for 12 h: yes or no", default: null, personal: true}
  usual_medication: {help: "Medication as usual: yes or no", default: null, personal: true}
  empty_bladder: {help: "An empty bladder: yes or no", default: null, personal: true}
  no_sleep_or_talk: {help: "No sleep or talk while measuring: yes or no", default: null, personal: true}
  reference_values: {help: "Your own table of reference values by age, to place the result against", default: null}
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
    age_years: "${age_years}"
    sex: "${sex}"
    no_food_or_caffeine: "${no_food_or_caffeine}"
    no_smoking: "${no_smoking}"
    no_alcohol: "${no_alcohol}"
    no_exercise: "${no_exercise}"
    usual_medication: "${usual_medication}"
    empty_bladder: "${empty_bladder}"
    no_sleep_or_talk: "${no_sleep_or_talk}"
    reference_values: "${reference_values}"
