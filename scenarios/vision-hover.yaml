format_version: 1
description: A minute of hover in the lab, on a fisheye camera with slow stereo
world: lab
vehicle: hummingbird
sensors:
  imu0: {type: imu}
  cam0: {type: camera, position: [0.08, 0.08, -0.02]}
  cam1: {type: camera, position: [0.08, -0.08, -0.02], rate_hz: 2}
stack: {estimator: fisheye-stereo, controller: geometric}
mission:
  - takeoff: {height: 1.2}
  - hover: {duration: 60}
  - land
checks:
  collisions: {max: 0}
  position_error_sigma_m: {max: 0.01}
  tracking_error_sigma_m: {max: 0.025}
