format_version: 1
description: The lab explored on a stereo camera and an IMU, and saved for a later flight
world: lab
sensors:
  imu0: {type: imu}
  cam0: {type: camera, lens: pinhole, position: [0.1, 0.06, 0]}
  cam1: {type: camera, lens: pinhole, position: [0.1, -0.06, 0], rate_hz: 10}
stack: {estimator: patch-ekf, slam: true}
mission:
  - takeoff
  - explore:
      min_area: 2.5
      # A pair does not see a level edge, such as a table's. So it keeps off the legs, too.
      clearance: 0.4
      bounds: {min: [-4.5, -3.5, 0], max: [4.5, 3.5, 3.5]}
checks:
  collisions: {max: 0}
