format_version: 1
description: Over 200 m through three floors with one plan, by stairwell and lobby, closing loops
world: {type: building, floors: 3}
vehicle: pelican
sensors:
  imu0: {type: imu}
  laser0: {type: laser, mirror_beams: 20, position: [0, 0, 0.12]}
  baro0: {type: barometer}
  cam0: {type: camera, rate_hz: 1}
stack: {estimator: laser}
time_limit: 400
mission:
  - takeoff: {height: 1.5}
  # Along the ground floor, and up the well of the stairs.
  - waypoints: {points: [[27, 0, 1.5]], speed: 1.3}
  - waypoints: {points: [[27, 0, 4.9]], yaw_deg: [180]}
  # Back along the first floor, and up the lobby.
  - waypoints: {points: [[-5.5, 0, 4.9]], speed: 1.3}
  - waypoints: {points: [[-5.5, 0, 8.1]], yaw_deg: [0]}
  # Along the second floor, and down the well.
  - waypoints: {points: [[27, 0, 8.1]], speed: 1.3}
  - waypoints: {points: [[27, 0, 4.9]], yaw_deg: [180]}
  # The first floor again, and down and round the lobby.
  - waypoints: {points: [[-5.5, 0, 4.9]], speed: 1.3}
  - waypoints:
      points: [[-6, 1.5, 3.5], [-6.5, 0, 2], [-5.5, -1.5, 1.5], [-4.5, 0, 1.5]]
      yaw_deg: [180, -110, -40, 0]
  # The ground floor again, there and back.
  - waypoints: {points: [[27, 0, 1.5]], speed: 1.3}
  - turn: {yaw_deg: 180}
  - waypoints: {points: [[0, 0, 1.5]], speed: 1.3}
  - land
checks:
  collisions: {max: 0}
  distance_m: {min: 200}
  loop_closures: {min: 1}
  false_closures: {max: 0}
  slam_ate_m: {max: 0.08}
  map_precision_percent: {min: 95}
