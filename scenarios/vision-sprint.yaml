format_version: 1
description: 15 m down an office corridor at up to 4 m/s
extends: vision-hover
world: building
mission:
  - takeoff: {height: 1.2}
  - waypoints: {points: [[15, 0, 1.2]], speed: 4.0, acceleration: 4.0}
  - land
checks:
  position_error_sigma_m: null
  tracking_error_sigma_m: null
  final_error_m: {max: 0.25}
  max_speed_m_s: {min: 3.9}
