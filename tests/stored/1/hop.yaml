format_version: 1
description: A hop with a small sensor of every type
world: room.yaml
vehicle: {type: hummingbird, battery: true}
sensors:
  imu0: {type: imu, rate_hz: 50}
  mocap0: {type: mocap, rate_hz: 25}
  cam0: {type: camera, width: 32, height: 32, rate_hz: 2}
  cam1: {type: camera, lens: pinhole, colour: true, width: 32, height: 32, rate_hz: 2}
  features0: {type: feature_camera, rate_hz: 2}
  depth0: {type: depth, colour: true, width: 32, height: 32, rate_hz: 2}
  thermal0: {type: thermal, width: 32, height: 32, rate_hz: 2}
  flow0: {type: optical_flow, rate_hz: 2}
  laser0: {type: laser, beams: 90, mirror_beams: 4, rate_hz: 10}
  altimeter0: {type: altimeter, rate_hz: 2}
  sonar0: {type: sonar, rate_hz: 2}
  baro0: {type: barometer, rate_hz: 2}
  mag0: {type: magnetometer, rate_hz: 2}
  gps0: {type: gps, rate_hz: 5}
  battery0: {type: battery, rate_hz: 2}
stack: {estimator: mocap, map: {resolution: 0.25}}
mission: [{takeoff: {height: 0.3}}]
checks: {collisions: {max: 0}}
vary:
  wind.speed: {uniform: [0, 1]}
