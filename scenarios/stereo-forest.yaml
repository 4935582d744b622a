format_version: 1
description: 60 m through an unknown forest at up to 5 m/s, on a stereo camera and an IMU
world:
  type: forest
  size: [90, 50]
  centre: [30, 0]
  tree_density: 0.04
  # Nothing is cleared along it. It only has the most detail, and a landing spot at each end.
  trail: [[0, 0], [60, 0]]
  trail_width: 0
sensors:
  imu0: {type: imu}
  cam0: {type: camera, lens: pinhole, position: [0.1, 0.06, 0]}
  cam1: {type: camera, lens: pinhole, position: [0.1, -0.06, 0], rate_hz: 10}
stack:
  estimator: patch-ekf
  map: {resolution: 0.15, stereo_range: 7}
mission:
  - takeoff: {height: 1.4}
  - goto:
      position: [60, 0, 1.4]
      planner: reactive
      speed: 5
      acceleration: 5
      yaw_rate_deg: 120
      clearance: 0.15
      tolerance: 0.5
      timeout: 120
  - land
checks:
  collisions: {max: 0}
  mean_speed_m_s: {min: 2.5}
  drift_percent: {max: 1.0}
min_pass_percent: 95
