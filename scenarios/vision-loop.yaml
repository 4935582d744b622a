format_version: 1
description: Once round a 190 m office corridor on the stereo fisheyes, closing the loop by sight
extends: vision-hover
world: ring
stack: {slam: true}
mission:
  - takeoff: {height: 1.2}
  - waypoints:
      # The points before and after each corner keep the curve on the corridor's centre line.
      points: [[25, 0, 1.2], [28.8, 0, 1.2], [30, 1.2, 1.2], [30, 5, 1.2],
               [30, 30, 1.2], [30, 33.8, 1.2], [28.8, 35, 1.2], [25, 35, 1.2],
               [-25, 35, 1.2], [-28.8, 35, 1.2], [-30, 33.8, 1.2], [-30, 30, 1.2],
               [-30, 5, 1.2], [-30, 1.2, 1.2], [-28.8, 0, 1.2], [-25, 0, 1.2], [8, 0, 1.2]]
      speed: 1.5
      face: forward
  - land
checks:
  position_error_sigma_m: null
  tracking_error_sigma_m: null
  distance_m: {min: 190}
  loop_closures: {min: 1}
  false_closures: {max: 0}
  slam_final_error_m: {max: 0.15}
  max_estimate_step_m: {max: 0.05}
