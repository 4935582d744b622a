format_version: 1
description: It turns round while its camera is black, starts a new map, and joins that to the old one
extends: rgbd-dropout
mission:
  - takeoff: {height: 1.3, stand: 4}
  - hover: {duration: 2}
  - turn: {yaw_deg: 150, yaw_rate_deg: 120}
  - hover: {duration: 3}
  - turn: {yaw_deg: 0}
  - hover: {duration: 2}
  - land
faults:
  - {sensor: depth0, kind: blackout, start: 9.2, duration: 2.5}
checks:
  axis_error_rms_m: null
  attitude_error_rms_deg: null
  maps_joined: {min: 1}
  final_error_m: {max: 0.08}
