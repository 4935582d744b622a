format_version: 1
description: 40 m down an office corridor and back, with a stop every 10 m, on one camera
extends: vins-hover
world: {type: building, floors: 1, length: 44}
mission:
  - takeoff: {height: 1.2}
  - waypoints: {points: [[10, 0, 1.2]], speed: 1.5}
  - waypoints: {points: [[20, 0, 1.2]], speed: 1.5}
  - waypoints: {points: [[30, 0, 1.2]], speed: 1.5}
  - waypoints: {points: [[40, 0, 1.2]], speed: 1.5}
  - turn: {yaw_deg: 180}
  - waypoints: {points: [[30, 0, 1.2]], speed: 1.5}
  - waypoints: {points: [[20, 0, 1.2]], speed: 1.5}
  - waypoints: {points: [[10, 0, 1.2]], speed: 1.5}
  - waypoints: {points: [[0, 0, 1.2]], speed: 1.5}
  - land
checks:
  position_error_sigma_m: null
  drift_percent: {max: 0.5}
  distance_m: {min: 80}
