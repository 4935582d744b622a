format_version: 1
description: Once round a 190 m office corridor on the stereo fisheyes, closing the loop by sight
extends: vision-hover
world: ring
stack: {slam: true}
mission:
  - takeoff: {height: 1.2}
  # The drift before the closure can exceed the room beside the vehicle, so it flies by its map.
  - goto: {position: [30, 0, 1.2], speed: 1.5, tolerance: 1}
  - goto: {position: [30, 35, 1.2], speed: 1.5, tolerance: 1}
  - goto: {position: [-30, 35, 1.2], speed: 1.5, tolerance: 1}
  - goto: {position: [-30, 0, 1.2], speed: 1.5, tolerance: 1}
  - goto: {position: [8, 0, 1.2], speed: 1.5}
  - land
checks:
  position_error_sigma_m: null
  tracking_error_sigma_m: null
  distance_m: {min: 190}
  loop_closures: {min: 1}
  false_closures: {max: 0}
  slam_final_error_m: {max: 0.15}
  max_estimate_step_m: {max: 0.05}
