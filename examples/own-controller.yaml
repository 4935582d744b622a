format_version: 1
description: One circle on a controller of your own
extends: mocap-circle
stack:
  controller: own_controller.py:PdController
  controller_options: {kp: 12}
mission:
  - takeoff
  - circle: {radius: 1, speed: 1}
  - land
checks:
  tracking_error_rms_m: {max: 0.2}
  max_speed_m_s: null
