format_version: 1
description: Carried 1 km, four times round the campus, on one camera, a cheap IMU and a compass
world: campus
vehicle: hexacopter
start:
  type: carried
  release: never
  path:
    type: waypoints
    points: [[0, 0, 2],
             [25, 1.5, 2], [50, -1.5, 2], [70, 0, 2], [70, 30, 2], [70, 61, 2], [38, 61, 2], [4, 61, 2], [4, 30, 2], [4, 0, 2],
             [25, 1.5, 2], [50, -1.5, 2], [70, 0, 2], [70, 30, 2], [70, 61, 2], [38, 61, 2], [4, 61, 2], [4, 30, 2], [4, 0, 2],
             [25, 1.5, 2], [50, -1.5, 2], [70, 0, 2], [70, 30, 2], [70, 61, 2], [38, 61, 2], [4, 61, 2], [4, 30, 2], [4, 0, 2],
             [25, 1.5, 2], [50, -1.5, 2], [70, 0, 2], [70, 30, 2], [70, 61, 2], [38, 61, 2], [4, 61, 2], [4, 30, 2], [4, 0, 2]]
    speed: 4
    face: forward
sensors:
  imu0: {type: imu, rate_hz: 50, gyro_noise: 8.5e-4, gyro_walk: 1.0e-4, gyro_bias: 0.05, accel_noise: 0.01, accel_walk: 0.015}
  mag0: {type: magnetometer}
  cam0: {type: camera, lens: pinhole, position: [0.13, 0, 0], width: 320, height: 240, fov_deg: 58, rate_hz: 15}
stack: {estimator: mono-directional}
mission:
  - hover: {duration: 290}
checks:
  distance_m: {min: 1000}
  position_error_mean_m: {max: 15}
  attitude_error_rms_deg: {max: 0.8}
