format_version: 1
description: A hover in the lab, then laps at 1 m/s that cross a table, on a laser with mirrors
world:
  type: lab
  boxes:
    - {centre: [1.9, 0, 0.36], size: [0.9, 1.4, 0.72], material: wood}
vehicle: pelican
sensors:
  imu0: {type: imu}
  laser0: {type: laser, mirror_beams: 20, position: [0, 0, 0.12]}
  baro0: {type: barometer}
stack: {estimator: laser, controller: geometric}
mission:
  - takeoff: {height: 1.3}
  # Until it has turned, no filter can tell a tilt from the accelerometer's bias.
  - turn: {yaw_deg: -90}
  - hover: {duration: 8}
  - waypoints:
      points:
        - [1.2, -1, 1.3]
        - [2, 0, 1.5]
        - [1.2, 1, 1.7]
        - [-1.2, -1, 1.1]
        - [-2, 0, 0.9]
        - [-1.2, 1, 1.1]
        - [1.2, 1, 1.4]
        - [2, 0, 1.4]
        - [0, 0, 1.3]
      speed: 1.0
      face: forward
  - land
checks:
  collisions: {max: 0}
  position_error_sigma_m: {max: 0.015}
  attitude_error_sigma_deg: {max: 0.3}
  tracking_error_sigma_m: {max: 0.02}
