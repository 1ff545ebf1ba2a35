version: 1
graph: icu
set: {record: true, report: false}
beds:
  bed-1: {set: {input: "sim://rest?rate_hz=50&duration_s=3000&sites=ppg:0.2,distal:0.7", ppg: ppg, distal: distal, distance_m: 0.5}}
  bed-2: {graph: pulse, set: {input: "sim://rest?rate_hz=50&duration_s=3000&sites=ppg:0.2,distal:0.7", ppg: ppg}}
