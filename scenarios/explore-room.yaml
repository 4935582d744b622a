format_version: 1
description: Two small rooms, mapped with no human input
world: two-rooms
vehicle: pelican
sensors:
  imu0: {type: imu}
  laser0: {type: laser, mirror_beams: 20, position: [0, 0, 0.12]}
  baro0: {type: barometer}
  depth0: {type: depth, rate_hz: 5, max_range: 4}
stack: {estimator: laser}
mission:
  - takeoff
  - explore:
      speed: 1.5
      acceleration: 3
      yaw_rate_deg: 180
      min_area: 2.5
      bounds: {min: [-2, -2, 0], max: [2, 6.15, 2.9]}
checks:
  collisions: {max: 0}
  coverage_percent: {min: 95}
  duration_s: {max: 60}
  return_error_m: {max: 0.2}
