format_version: 1
description: A house of three floors and 766 m³, mapped with no human input
world: house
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
      speed: 0.9
      bounds: {min: [-1.95, -2.4, 0], max: [8.3, 6.05, 9.3]}
checks:
  collisions: {max: 0}
  max_speed_m_s: {max: 1}
  coverage_percent: {min: 98.6}
  duration_s: {max: 500}
  return_error_m: {max: 0.2}
