format_version: 1
description: The ship, through doorways with 6 cm to spare on each side
world: ship
vehicle: hummingbird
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
      clearance: 0.03
      bounds: {min: [-1.5, -3.58, 0], max: [24, 3.58, 2.3]}
checks:
  collisions: {max: 0}
  coverage_percent: {min: 97}
  return_error_m: {max: 0.2}
