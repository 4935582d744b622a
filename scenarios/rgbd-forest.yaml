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
  - takeoff: {height: 2.1, stand: 4}
  - waypoints:
      points: [[10, 0, 2.1], [20, 5, 2.1], [32, 2, 2.1], [44, -4, 2.1], [56, 0, 2.1]]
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
