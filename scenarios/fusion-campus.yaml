format_version: 1
description: 450 m round a campus in wind, through two buildings, on whichever sensors still work
world: campus
wind: {speed: 4.5, towards_deg: 120}
vehicle: pelican
sensors:
  imu0: {type: imu}
  cam0: {type: camera, position: [0.11, 0.08, -0.02]}
  cam1: {type: camera, position: [0.11, -0.08, -0.02], rate_hz: 2}
  laser0: {type: laser, mirror_beams: 20, position: [0, 0, 0.12]}
  gps0: {type: gps, position: [-0.05, 0, 0.2]}
  mag0: {type: magnetometer}
  baro0: {type: barometer}
  range0: {type: altimeter, position: [0, 0, -0.09]}
stack: {estimator: fusion}
mission:
  - takeoff: {height: 2}
  - waypoints:
      points: [[25, 0, 2], [50, 0, 2], [76, 0, 2], [92, 0, 6], [111, 0, 6], [130, 0, 6], [140, 10, 6],
               [140, 16, 6], [117, 39, 6], [95, 61, 6], [80, 61, 2], [60, 61, 2], [38, 61, 2], [16, 61, 2],
               [-6, 61, 2], [-15, 61, 2], [-17, 59, 2], [-17, 45, 2], [-19, 43, 2], [-28, 43, 2],
               [-42, 43, 2], [-46, 39, 2], [-46, 32, 2], [-46, 23, 2], [-44, 21, 2], [-30, 21, 2],
               [-28, 19, 2], [-28, 10, 2], [-28, 4, 2], [-24, 0, 2], [0, 0, 2]]
      speed: 1.5
      face: forward
  - land
checks:
  collisions: {max: 0}
  distance_m: {min: 445}
  max_estimate_step_m: {max: 0.05}
  slam_ate_m: {max: 1.5}
  gps_percent: {min: 40, max: 90}
  laser_percent: {min: 40, max: 90}
  vision_percent: {min: 40, max: 90}
