format_version: 1
description: A hexacopter in the lab on a cheap IMU and an RGB-D camera that loses its depth four times
world: lab
vehicle: hexacopter
sensors:
  # Five times the default noise and bias walk, and five times its gyro's bias.
  imu0: {type: imu, rate_hz: 50, gyro_noise: 8.5e-4, gyro_walk: 1.0e-4, gyro_bias: 0.05, accel_noise: 0.01, accel_walk: 0.015}
  mag0: {type: magnetometer}
  depth0: {type: depth, position: [0.13, 0, 0], colour: true, max_range: 5.5}
stack: {estimator: rgbd-inertial}
mission:
  - takeoff: {height: 1.3, stand: 4}
  - turn: {yaw_deg: 90}
  - waypoints:
      points: [[1, 0.8, 1.6], [-1, 0.8, 1.2], [-1, -0.8, 1.7], [1, -0.8, 1.2], [1, 0.8, 1.6], [-1, 0.8, 1.2],
               [-1, -0.8, 1.7], [1, -0.8, 1.2], [0, 0, 1.3]]
      yaw_deg: [70, 110, 150, 90, 30, 0, -30, 0, 0]
      speed: 0.6
  - land
faults:
  - {sensor: depth0, kind: depth_dropout, start: 14, duration: 2}
  - {sensor: depth0, kind: depth_dropout, start: 20, duration: 2.9}
  - {sensor: depth0, kind: depth_dropout, start: 27, duration: 2.5}
  - {sensor: depth0, kind: depth_dropout, start: 34, duration: 2.9}
checks:
  collisions: {max: 0}
  axis_error_rms_m: {max: 0.05}
  # Until it first turns, no filter can tell a tilt from the accelerometer's bias.
  attitude_error_rms_deg: {max: 0.6}
