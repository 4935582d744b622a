format_version: 1
description: To the far corner of an unknown maze, in which three people cross the way
world: {type: maze, walkers: 3}
vehicle: pelican
sensors:
  imu0: {type: imu}
  laser0: {type: laser, mirror_beams: 20, position: [0, 0, 0.12]}
  baro0: {type: barometer}
stack: {estimator: laser}
mission:
  - takeoff: {height: 1.2}
  - goto: {position: [12, 9, 1.2], speed: 1.2}
  - land
checks:
  collisions: {max: 0}
