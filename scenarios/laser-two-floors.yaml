format_version: 1
description: On goals alone, up the stairwell and down through a window with 5 cm to spare
world:
  type: building
  floors: 2
  # A wall closes the upper corridor off from the lobby, but for a window 0.774 m wide and 1 m high.
  boxes:
    - {centre: [-1.94, -0.6435, 4.7], size: [0.12, 0.913, 3], material: plaster}
    - {centre: [-1.94, 0.8435, 4.7], size: [0.12, 0.513, 3], material: plaster}
    - {centre: [-1.94, 0.2, 3.8], size: [0.12, 0.774, 1.2], material: plaster}
    - {centre: [-1.94, 0.2, 5.8], size: [0.12, 0.774, 0.8], material: plaster}
vehicle:
  type: pelican
  # In a plus, as the source's flew, it is 0.674 m wide from tip to tip.
  rotors:
    - {position: [0.21, 0, 0.02], spin: cw}
    - {position: [0, 0.21, 0.02], spin: ccw}
    - {position: [-0.21, 0, 0.02], spin: cw}
    - {position: [0, -0.21, 0.02], spin: ccw}
sensors:
  imu0: {type: imu}
  laser0: {type: laser, mirror_beams: 20, position: [0, 0, 0.12]}
  baro0: {type: barometer}
stack: {estimator: laser, map: {resolution: 0.05}}
mission:
  - takeoff: {height: 1.5}
  - goto: {position: [27, 0, 4.9]}
  - goto: {position: [1, 0, 4.9]}
  - goto: {position: [-5.5, -1, 4.9], clearance: 0.02}
  - goto: {position: [0, 0, 1.5]}
  - land
checks:
  collisions: {max: 0}
  return_error_m: {max: 0.05}
