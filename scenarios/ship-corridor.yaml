format_version: 1
description: 20 m down a ship's corridor that is 1 m wide
extends: vision-hover
world: ship
mission:
  - takeoff: {height: 1.1}
  - waypoints: {points: [[20, 0, 1.1]], speed: 1.0}
  - land
checks:
  position_error_sigma_m: null
  tracking_error_sigma_m: null
  distance_m: {min: 20}
