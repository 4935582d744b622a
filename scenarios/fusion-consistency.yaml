format_version: 1
description: From a square in under the trees, where GPS ends; a campaign of it tests the covariance
extends: fusion-campus
mission:
  - takeoff: {height: 2, speed: 1.2}
  - waypoints: {points: [[8, 1.2, 2.6], [16, -1, 2], [28, 0, 2]], speed: 2.2, face: forward}
  - land: {speed: 0.8}
checks:
  distance_m: null
  slam_ate_m: null
  gps_percent: null
  laser_percent: null
  vision_percent: null
  final_error_m: {max: 0.5}
