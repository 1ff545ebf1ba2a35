version: 1
title: PWV along the leg
description: Thigh, calf and whole-leg PWV from three probes, with b/a and d/s at each, and their CV over attempts.
include: parts/common
params:
  femoral: {help: "The pulse channel at the groin", default: null}
  popliteal: {help: "The pulse channel behind the knee", default: null}
  tibial: {help: "The pulse channel at the ankle", default: null}
  thigh_m: {help: "Path length from the femoral to the popliteal probe, in metres", personal: true}
  calf_m: {help: "Path length from the popliteal to the tibial probe, in metres", personal: true}
  method: {help: "tangent, patching, minimum, max_slope or second_derivative", default: tangent}
  max_m_s: {help: "A faster wave is flagged as a loose probe; raise it for stiff arteries", default: 15}
  attempt_s: {help: "The longest that an attempt lasts", default: null}
  earlier: {help: "Folders of earlier runs, parted by ;, whose attempts count too", default: null, personal: true}
  invert: {help: "Turn the pulse signals over first", default: false}
  report: {help: "Write report.html when the run ends", default: true}
output: leg
nodes:
  source:
    channels: {femoral: "${femoral}", popliteal: "${popliteal}", tibial: "${tibial}"}
  femoral: {type: pulse_beats, in: source.femoral, invert: "${invert}"}
  popliteal: {type: pulse_beats, in: source.popliteal, invert: "${invert}"}
  tibial: {type: pulse_beats, in: source.tibial, invert: "${invert}"}
  thigh:
    {type: pwv, in: {proximal: femoral, distal: popliteal}, distance_m: "${thigh_m}", method: "${method}", max_m_s: "${max_m_s}"}
  calf:
    {type: pwv, in: {proximal: popliteal, distal: tibial}, distance_m: "${calf_m}", method: "${method}", max_m_s: "${max_m_s}"}
  whole_leg:
    type: spanning_pwv
    in: {proximal: femoral, distal: tibial}
    segments_m: ["${thigh_m}", "${calf_m}"]
    method: "${method}"
    max_m_s: "${max_m_s}"
  leg:
    type: leg
    in: {thigh: thigh, calf: calf, leg: whole_leg, femoral: femoral, popliteal: popliteal, tibial: tibial, markers: source.markers}
    attempt_s: "${attempt_s}"
    earlier: "${earlier}"
  attempts_table: {type: csv, in: leg, file: attempts.csv}
  thigh_table: {type: csv, in: thigh, file: thigh_pwv.csv}
  calf_table: {type: csv, in: calf, file: calf_pwv.csv}
  leg_table: {type: csv, in: whole_leg, file: leg_pwv.csv}
  femoral_table: {type: csv, in: femoral, file: femoral_beats.csv}
  popliteal_table: {type: csv, in: popliteal, file: popliteal_beats.csv}
  tibial_table: {type: csv, in: tibial, file: tibial_beats.csv}
