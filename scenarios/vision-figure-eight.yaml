format_version: 1
description: Figures of eight at 2 m/s, with circles of 0.9 m radius
extends: vision-hover
mission:
  - takeoff: {height: 1.2}
  - figure_eight: {radius: 0.9, speed: 2.0, laps: 4}
  - land
checks:
  position_error_sigma_m: null
  tracking_error_sigma_m: null
  velocity_error_sigma_m_s: {max: 0.05}
  max_speed_m_s: {min: 1.95}
