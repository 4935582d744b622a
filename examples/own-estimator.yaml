format_version: 1
description: One circle on an estimator of your own
extends: mocap-circle
stack:
  estimator: own_estimator.py:Complementary
  estimator_options: {bandwidth: 10}
mission:
  - takeoff
  - circle: {radius: 1, speed: 1}
  - land
checks:
  position_error_rms_m: {max: 0.02}
  tracking_error_rms_m: {max: 0.05}
  max_speed_m_s: null
