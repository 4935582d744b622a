format_version: 1
description: 60 m along a sunlit forest trail, where range and sun take the depth away
extends: rgbd-dropout
world:
  type: forest
  size: [90, 60]
  centre: [28, 0]
  trail: [[0, 0], [10, 0], [20, 5], [32, 2], [44, -4], [56, 0]]
sensors:
  depth0: {rotation_deg: [0, 10, 0]}
mission:
  - takeoff: {height: 1.6, stand: 4}
  - waypoints:
      points: [[10, 0, 1.6], [20, 5, 1.6], [32, 2, 1.6], [44, -4, 1.6], [56, 0, 1.6]]
      speed: 1.5
      face: forward
  - land
faults: []
checks:
  axis_error_rms_m: null
  attitude_error_rms_deg: null
  drift_percent: {max: 1.5}
  depthless_frames_percent: {min: 14}
  innovations_inside_percent: {min: 90}
