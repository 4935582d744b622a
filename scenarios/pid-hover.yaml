format_version: 1
description: Two minutes of hover on the cascaded PID and RGB-D
extends: rgbd-dropout
stack: {controller: pid}
mission:
  - takeoff: {height: 1.3, stand: 4}
  - hover: {duration: 120}
  - land
faults: []
checks:
  attitude_error_rms_deg: null
  tracking_error_max_m: {max: 0.15}
