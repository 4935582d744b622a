format_version: 1
description: Twenty seconds through a forest in a breeze, on cameras and an IMU alone
world: forest
wind: {speed: 2.0, towards_deg: 120}
vehicle: hummingbird
sensors:
  imu0: {type: imu}
  cam0: {type: camera, position: [0.08, 0.08, -0.02]}
  cam1: {type: camera, position: [0.08, -0.08, -0.02], rate_hz: 2}
stack: {estimator: fisheye-stereo, controller: geometric}
mission:
  - takeoff: {height: 1.8, speed: 1.2}
  - waypoints:
      points: [[6, 0, 1.8], [12, 3, 2.1], [18, 1, 1.8], [24, -2, 1.6]]
      speed: 2.5
      face: forward
  - land: {speed: 0.7}
checks:
  collisions: {max: 0}
  drift_percent: {max: 2.0}
