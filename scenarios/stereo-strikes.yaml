format_version: 1
description: Three blows to the airframe, each too hard for the accelerometer
world: {type: lab}
sensors:
  imu0: {type: imu}
  cam0: {type: camera, lens: pinhole, position: [0.1, 0.06, 0]}
  cam1: {type: camera, lens: pinhole, position: [0.1, -0.06, 0], rate_hz: 10}
stack: {estimator: patch-ekf}
mission:
  - takeoff: {height: 1.5}
  - waypoints: {points: [[1, 0, 1.5], [-1, 0, 1.5], [1, 0, 1.5], [0, 0, 1.5]], speed: 0.8}
  - hover: {duration: 2}
  - land
faults:
  - {kind: blow, start: 6, duration: 0.004, impulse: [0, 1.6, 0], position: [0.01, 0, 0.005]}
  - {kind: blow, start: 9, duration: 0.004, impulse: [-1.6, 0, 0], position: [0, 0.01, -0.005]}
  - {kind: blow, start: 12, duration: 0.004, impulse: [0.3, -1.6, 0.3], position: [-0.01, 0, 0]}
checks:
  collisions: {max: 0}
  position_error_rms_m: {max: 0.1}
  final_error_m: {max: 0.15}
vary:
  start.yaw_deg: {uniform: [-180, 180]}
  faults.0.start: {uniform: [5.5, 7]}
  faults.1.start: {uniform: [8.5, 10]}
  faults.2.start: {uniform: [11.5, 13]}
