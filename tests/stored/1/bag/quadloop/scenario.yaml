format_version: 1
description: A hop with a small sensor of every type
seed: 1
world:
  boxes:
    - centre: [2.0, 0.0, 1.0]
      size: [0.3, 6.0, 2.0]
      yaw_deg: 0.0
      material: brick
      surveyed: true
    - centre: [0.0, 3.0, 1.0]
      size: [4.0, 0.3, 2.0]
      yaw_deg: 0.0
      material: brick
      surveyed: true
  cylinders: []
  lamps: []
  lights: true
  daylight: sunny
  ambient: 0.0
  air_temperature: 20.0
  smoke: []
  fires: []
  people: []
  sun: null
  type: custom
  ground: concrete
vehicle:
  type: hummingbird
  mass: 0.74
  inertia: [0.0048, 0.0048, 0.0085]
  rotors: null
  arm_length: 0.17
  rotor_radius: 0.1
  rotor_height: 0.02
  body_size: [0.16, 0.16, 0.08]
  gear_height: 0.1
  thrust_coefficient: 5.57e-06
  torque_coefficient: 1.36e-07
  max_rotor_speed: 900.0
  motor_lag: 0.03
  rotor_drag: [0.000119, 0.000232]
  body_drag: [0.01, 0.01, 0.02]
  crash_speed: 2.0
  ground_effect: true
  ceiling_effect: true
  wall_turbulence: true
  battery:
    cells: 3
    capacity_ah: 2.1
    resistance: 0.036
    charge: 1.0
    efficiency: 0.75
    avionics_power: 10.0
start:
  type: standing
  position: [0.0, 0.0, 0.0]
  yaw_deg: 0.0
wind:
  speed: 0.0
  towards_deg: 0.0
  gustiness: 1.0
  shelter: true
origin:
  latitude_deg: 39.952
  longitude_deg: -75.19
  altitude: 10.0
  field_strength: 5.1e-05
  inclination_deg: 65.5
  declination_deg: -12.0
sensors:
  imu0:
    rate_hz: 50.0
    latency: 0.0
    position: [0.0, 0.0, 0.0]
    rotation_deg: [0.0, 0.0, 0.0]
    type: imu
    gyro_noise: 0.00017
    gyro_walk: 2.0e-05
    gyro_bias: 0.01
    gyro_vibration: 0.02
    gyro_range: 34.9
    gyro_scale_error_percent: 0.2
    accel_noise: 0.002
    accel_walk: 0.003
    accel_bias: 0.08
    accel_vibration: 0.5
    accel_range: 157.0
    accel_scale_error_percent: 0.2
    axis_error_deg: 0.05
    bits: 16
  mocap0:
    rate_hz: 25.0
    latency: 0.01
    position: [0.0, 0.0, 0.0]
    rotation_deg: [0.0, 0.0, 0.0]
    type: mocap
    position_noise: 0.001
    rotation_noise_deg: 0.2
  cam0:
    noise: 2.0
    vignetting: 0.35
    max_exposure: 0.01
    max_gain: 8.0
    exposure_lag: 0.3
    motion_blur: true
    rate_hz: 2.0
    latency: 0.03
    position: [0.0, 0.0, 0.0]
    rotation_deg: [0.0, 0.0, 0.0]
    width: 32
    height: 32
    fov_deg: null
    intrinsics: null
    distortion: [0.0, 0.0, 0.0, 0.0]
    lens: equidistant
    xi: 1.5
    type: camera
    colour: false
    readout_time: 0.0
    lamp: null
    renderer: raycast
  cam1:
    noise: 2.0
    vignetting: 0.35
    max_exposure: 0.01
    max_gain: 8.0
    exposure_lag: 0.3
    motion_blur: true
    rate_hz: 2.0
    latency: 0.03
    position: [0.0, 0.0, 0.0]
    rotation_deg: [0.0, 0.0, 0.0]
    width: 32
    height: 32
    fov_deg: null
    intrinsics: null
    distortion: [0.0, 0.0, 0.0, 0.0]
    lens: pinhole
    xi: 1.5
    type: camera
    colour: true
    readout_time: 0.0
    lamp: null
    renderer: raycast
  features0:
    rate_hz: 2.0
    latency: 0.03
    position: [0.0, 0.0, 0.0]
    rotation_deg: [0.0, 0.0, 0.0]
    width: 376
    height: 240
    fov_deg: null
    intrinsics: null
    distortion: [0.0, 0.0, 0.0, 0.0]
    lens: equidistant
    xi: 1.5
    type: feature_camera
    noise: 1.0
    features: 100
    box: null
    max_range: 100.0
  depth0:
    rate_hz: 2.0
    latency: 0.03
    position: [0.0, 0.0, 0.0]
    rotation_deg: [0.0, 0.0, 0.0]
    width: 32
    height: 32
    fov_deg: null
    intrinsics: null
    distortion: [0.0, 0.0, 0.0, 0.0]
    type: depth
    min_range: 0.5
    max_range: 5.0
    noise: 0.0015
    quantisation: 0.003
    baseline: 0.075
    colour:
      noise: 2.0
      vignetting: 0.35
      max_exposure: 0.01
      max_gain: 8.0
      exposure_lag: 0.3
      motion_blur: true
    lamp: null
  thermal0:
    rate_hz: 2.0
    latency: 0.05
    position: [0.0, 0.0, 0.0]
    rotation_deg: [0.0, 0.0, 0.0]
    width: 32
    height: 32
    fov_deg: null
    intrinsics: null
    distortion: [0.0, 0.0, 0.0, 0.0]
    type: thermal
    noise: 0.05
    fixed_pattern: 0.1
    min_temperature: -40.0
    max_temperature: 550.0
  flow0:
    rate_hz: 2.0
    latency: 0.01
    position: [0.0, 0.0, 0.0]
    rotation_deg: [0.0, 0.0, 0.0]
    type: optical_flow
    fov_deg: 20.0
    max_flow: 2.5
    noise: 1.0
    lamp: null
  laser0:
    rate_hz: 10.0
    latency: 0.005
    position: [0.0, 0.0, 0.0]
    rotation_deg: [0.0, 0.0, 0.0]
    min_range: 0.1
    max_range: 30.0
    noise: 0.015
    grazing_deg: 85.0
    type: laser
    fov_deg: 270.0
    beams: 90
    mirror_beams: 4
  altimeter0:
    rate_hz: 2.0
    latency: 0.01
    position: [0.0, 0.0, 0.0]
    rotation_deg: [0.0, 0.0, 0.0]
    min_range: 0.05
    max_range: 30.0
    noise: 0.01
    grazing_deg: 85.0
    type: altimeter
  sonar0:
    rate_hz: 2.0
    latency: 0.05
    position: [0.0, 0.0, 0.0]
    rotation_deg: [0.0, 0.0, 0.0]
    min_range: 0.3
    max_range: 5.0
    noise: 0.01
    type: sonar
    beam_deg: 30.0
    false_echoes: 0.4
  baro0:
    rate_hz: 2.0
    latency: 0.02
    position: [0.0, 0.0, 0.0]
    rotation_deg: [0.0, 0.0, 0.0]
    type: barometer
    noise: 0.3
    drift: 1.0
    drift_time: 600.0
  mag0:
    rate_hz: 2.0
    latency: 0.01
    position: [0.0, 0.0, 0.0]
    rotation_deg: [0.0, 0.0, 0.0]
    type: magnetometer
    noise: 7.4e-07
    hard_iron: 3.0e-07
    soft_iron_percent: 0.5
  gps0:
    rate_hz: 5.0
    latency: 0.1
    position: [0.0, 0.0, 0.0]
    rotation_deg: [0.0, 0.0, 0.0]
    type: gps
    position_noise: 1.5
    wander_time: 60.0
    velocity_noise: 0.1
    multipath: true
  battery0:
    rate_hz: 2.0
    latency: 0.01
    type: battery
    voltage_noise: 0.02
    current_noise: 0.1
calibration_error:
  intrinsics: 0.2
  mount_rotation_deg: 0.1
  mount_position: 0.001
  airframe_percent: 3.0
prior_map: null
stack:
  estimator: mocap
  estimator_options: {}
  controller: geometric
  controller_options: {}
  measurements: []
  slam: null
  map:
    resolution: 0.25
    matcher: delaunay
    stereo_range: null
  corrections: null
mission:
  - takeoff:
      height: 0.3
      speed: 0.8
      stand: 1.0
faults: []
time_limit: 0.7
checks:
  collisions:
    min: null
    max: 0.0
vary:
  wind.speed:
    uniform: [0.0, 1.0]
min_pass_percent: 100.0
