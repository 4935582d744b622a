format_version: 1
description: A badly calibrated rig is held still and then turned in all directions, for `quadloop calibrate`
extends: rgbd-dropout
start: {type: carried, release: never, path: {type: tumble}}
sensors:
  mag0: {hard_iron: 1.0e-5, soft_iron_percent: 5}
  mocap0: {type: mocap}
calibration_error: {mount_rotation_deg: 2}
# Until it is calibrated, the rig is not fit to estimate from.
stack: {estimator: mocap}
mission:
  - hover: {duration: 36}
faults: []
checks:
  axis_error_rms_m: null
  attitude_error_rms_deg: null
