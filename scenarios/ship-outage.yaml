format_version: 1
description: The depth camera fails for 3 s in the dark, so that only the IMU tells of its motion
extends: ship-dark
sensors: {flow0: null, thermal0: null, cam0: null}
mission:
  - takeoff: {height: 1.1}
  - search: {position: [17, 0, 1.1], come_back: false}
  - land
faults:
  - {sensor: depth0, kind: blackout, start: 9, duration: 3}
checks:
  return_error_m: null
  missed_targets: null
  false_findings: null
  position_error_rms_m: {max: 0.07}
  max_unaided_s: {min: 2.8}
  final_error_m: {max: 0.1}
min_pass_percent: 90
vary:
  faults.0.start: {uniform: [6, 14]}
