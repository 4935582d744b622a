format_version: 1
description: Figures of eight indoors at 3.5 m/s and over 40° of tilt, on laser and cameras
extends: fusion-campus
world: {type: lab, size: [12, 9, 4]}
wind: {speed: 0}
mission:
  - takeoff: {height: 1.5}
  - figure_eight: {radius: 1.3, speed: 3.5, laps: 4, acceleration: 2.5}
  - land
checks:
  distance_m: null
  slam_ate_m: null
  gps_percent: null
  laser_percent: null
  vision_percent: null
  max_speed_m_s: {min: 3.5}
  max_tilt_deg: {min: 40}
  body_velocity_error_sigma_m_s: {max: 0.05}
