format_version: 1
description: Down a ship's corridor on depth alone, through a 66 cm doorway to a fire, and back
world:
  type: ship
  length: 26
  bulkheads: [22]
  fires: [{position: [25.3, 0, 0]}, {position: [8.9, 1.4, 0]}]
  people: [{path: [[10.23, -0.85]], yaw_deg: 90}, {path: [[16.2, 1.0]], yaw_deg: 180}]
  boxes:
    - {centre: [6, -0.25, 0.2], size: [0.6, 0.35, 0.4], material: cardboard, surveyed: false}
    - {centre: [14.5, 0.2, 0.15], size: [0.5, 0.4, 0.3], material: metal, surveyed: false}
vehicle: ship-quad
start: {position: [0, 0, 0]}
sensors:
  imu0: {type: imu}
  depth0: {type: depth, position: [0.1, 0, 0]}
  flow0: {type: optical_flow, rate_hz: 10}
  sonar0: {type: sonar}
  range0: {type: altimeter, rate_hz: 10}
  # It looks down a little, since a fire is placed by its foot.
  thermal0: {type: thermal, position: [0.1, 0, 0.04], rotation_deg: [0, 12, 0], width: 160, height: 120, fov_deg: 58, rate_hz: 5}
  # Only to judge smoke by.
  cam0: {type: camera, position: [0.1, 0, -0.04], lens: pinhole, width: 80, height: 60, fov_deg: 58, rate_hz: 2}
prior_map: true
stack: {estimator: depth, controller: stiff}
mission:
  - takeoff: {height: 1.1}
  - search: {position: [23.2, 0, 1.1]}
  - land
time_limit: 300
checks:
  collisions: {max: 0}
  goal_distance_m: {max: 0.3}
  return_error_m: {max: 0.3}
  position_error_rms_m: {max: 0.05}
  missed_targets: {max: 0}
  false_findings: {max: 0}
vary:
  start.position.1: {uniform: [-0.05, 0.05]}
  start.yaw_deg: {uniform: [-10, 10]}
  world.fires.0.position.0: {uniform: [25.0, 25.5]}
  world.fires.1.position.0: {uniform: [8.2, 9.4]}
  world.people.0.path.0.1: {uniform: [-1.0, -0.75]}
  world.people.1.path.0.0: {uniform: [14.9, 16.2]}
