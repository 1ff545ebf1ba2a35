version: 1
description: The units, pressures and wall thickness that the studies of one artery share.
params:
  pressure: {help: "A blood pressure channel", default: null}
  systolic_mmhg: {help: "A cuff's systolic pressure, in place of a pressure channel", default: null, personal: true}
  diastolic_mmhg: {help: "The cuff's diastolic pressure", default: null, personal: true}
  wall_mm: {help: "The wall's thickness, for Young's modulus", default: null, personal: true}
  pwv_m_s: {help: "The wave velocity for Young's modulus, in place of any that the graph measures", default: null, personal: true}
  diameter_unit: {help: "mm, cm, m or um; by default the channel's own unit, or else mm", default: null}
  pressure_unit: {help: "mmHg, kPa or Pa; by default the channel's own unit, or else mmHg", default: null}
nodes:
  stiffness:
    type: stiffness
    in: {diameter: diameter, pressure: pressure}
    systolic_mmhg: "${systolic_mmhg}"
    diastolic_mmhg: "${diastolic_mmhg}"
    wall_mm: "${wall_mm}"
    pwv_m_s: "${pwv_m_s}"
  stiffness_table: {type: csv, in: stiffness, file: stiffness.csv}
