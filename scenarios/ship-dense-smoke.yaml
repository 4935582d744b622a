format_version: 1
description: Dense smoke fills the corridor from 9 m on; it goes blind there, backs out and comes home
extends: ship-lit
world:
  smoke: [{density: 0.1}, {density: 3, centre: [18, 0, 1.15], size: [18, 8, 2.3]}]
mission:
  - takeoff: {height: 1.1}
  - search: {position: [23.2, 0, 1.1], must_arrive: false}
  - land
checks:
  goal_distance_m: {min: 10, max: 18}
min_pass_percent: 90
vary:
  world.smoke.1.centre.0: {uniform: [16, 21]}
  world.smoke.1.density: {uniform: [2, 5]}
