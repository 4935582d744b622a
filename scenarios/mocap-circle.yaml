format_version: 1
description: A minute of circles at 2 m/s on motion capture and the IMU alone
world: lab
vehicle: hummingbird
start: {position: [0, -1.4, 0]}
sensors:
  imu0: {type: imu}
  mocap0: {type: mocap}
stack: {estimator: mocap}
mission:
  - takeoff: {height: 1.2}
  - circle: {radius: 1.4, speed: 2.0, laps: 13}
  - land
checks:
  collisions: {max: 0}
  tracking_error_rms_m: {max: 0.03}
  max_speed_m_s: {min: 1.95}
