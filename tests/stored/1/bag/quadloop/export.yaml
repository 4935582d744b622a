format: quadloop-export
format_version: 1
last_ns: 700000000
sensors:
  baro0:
    source: /baro0/pressure
    rest:
      rate_hz: 2.0
      type: barometer
  cam0:
    source: /cam0/image_raw
    rest:
      rate_hz: 2.0
      type: camera
  cam1:
    source: /cam1/image_raw
    rest:
      rate_hz: 2.0
      type: camera
  gps0:
    source: /gps0/fix
    rest:
      rate_hz: 5.0
      type: gps
      position_noise: 1.5
      wander_time: 60.0
      velocity_noise: 0.1
      velocity_wander: 0.0
      stamp_sigma: 0.0
  imu0:
    source: /imu0
    rest:
      rate_hz: 50.0
      type: imu
      gyro_noise: 0.00017
      gyro_walk: 2.0e-05
      accel_noise: 0.002
      accel_walk: 0.003
      gyro_bias_sigma: 0.01
      accel_bias_sigma: 0.08
  laser0:
    source: /laser0/scan
    rest:
      rate_hz: 10.0
      type: laser
  mag0:
    source: /mag0/field
    rest:
      rate_hz: 2.0
      type: magnetometer
      field_world: [-4.39719823581926e-06, 2.0687191217580832e-05, -4.6408024814703705e-05]
      noise: 7.4e-07
      hard_iron: 3.937321424522006e-07
told:
  sensors:
    altimeter0:
      rate_hz: 2.0
      T_body_sensor:
        - [1.0, 0.0, 0.0, 0.0]
        - [0.0, 1.0, 0.0, 0.0]
        - [0.0, 0.0, 1.0, 0.0]
        - [0.0, 0.0, 0.0, 1.0]
      type: altimeter
    battery0:
      rate_hz: 2.0
      T_body_sensor:
        - [1.0, 0.0, 0.0, 0.0]
        - [0.0, 1.0, 0.0, 0.0]
        - [0.0, 0.0, 1.0, 0.0]
        - [0.0, 0.0, 0.0, 1.0]
      type: battery
    depth0:
      rate_hz: 2.0
      T_body_sensor:
        - [0.0022217910750354326, -0.002578425060427958, 0.9999942076675378, -0.00032640927689092783]
        - [-0.999995501901341, 0.002009169425403947, 0.0022269744733736194, -1.4149562554372856e-05]
        - [-0.002014899874417742, -0.9999946574669426, -0.0025739495077200547, -0.0004494915600553438]
        - [0.0, 0.0, 0.0, 1.0]
      type: depth
      lens:
        width: 32
        height: 32
        fx: 28.912242468058654
        fy: 28.912242468058654
        cx: 15.571879523116852
        cy: 15.129278548686921
        distortion: [0.0, 0.0, 0.0, 0.0]
        model: pinhole
      min_range: 0.5
      max_range: 5.0
      has_colour: true
      readout_time: 0.0
      warp: 0.0
    features0:
      rate_hz: 2.0
      T_body_sensor:
        - [-0.0015633360548457883, 0.00024180287388818276, 0.9999987487550921, 0.001279074312546698]
        - [-0.9999958154747562, 0.002433759917460651, -0.0015639199600158845, 0.0007230446041154771]
        - [-0.00243413503257181, -0.9999970091675446, 0.00023799707743014825, -0.0004914291698746475]
        - [0.0, 0.0, 0.0, 1.0]
      type: feature_camera
      lens:
        width: 376
        height: 240
        fx: 116.23366859993602
        fy: 116.23366859993602
        cx: 187.67855740058215
        cy: 119.48567265617383
        distortion: [0.0, 0.0, 0.0, 0.0]
        model: equidistant
      pixel_sigma: 1.0
    flow0:
      rate_hz: 2.0
      T_body_sensor:
        - [1.0, 0.0, 0.0, 0.0]
        - [0.0, 1.0, 0.0, 0.0]
        - [0.0, 0.0, 1.0, 0.0]
        - [0.0, 0.0, 0.0, 1.0]
      type: optical_flow
    mocap0:
      rate_hz: 25.0
      T_body_sensor:
        - [1.0, 0.0, 0.0, 0.0]
        - [0.0, 1.0, 0.0, 0.0]
        - [0.0, 0.0, 1.0, 0.0]
        - [0.0, 0.0, 0.0, 1.0]
      type: mocap
      position_sigma: 0.001
      rotation_sigma: 0.003490658503988659
    sonar0:
      rate_hz: 2.0
      T_body_sensor:
        - [1.0, 0.0, 0.0, 0.0]
        - [0.0, 1.0, 0.0, 0.0]
        - [0.0, 0.0, 1.0, 0.0]
        - [0.0, 0.0, 0.0, 1.0]
      type: sonar
    thermal0:
      rate_hz: 2.0
      T_body_sensor:
        - [-0.000866570590301137, -0.00023836296742508114, 0.9999995961191723, 0.0004484561071033009]
        - [-0.9999987366718914, -0.0013323516077651976, -0.000866887428940245, -0.0008443752619099744]
        - [0.0013325577035139134, -0.999999084010725, -0.0002372080895752146, -0.0006366859974908051]
        - [0.0, 0.0, 0.0, 1.0]
      type: thermal
      lens:
        width: 32
        height: 32
        fx: 23.372569680022394
        fy: 23.372569680022394
        cx: 15.235012990355282
        cy: 15.53716004351925
        distortion: [0.0, 0.0, 0.0, 0.0]
        model: pinhole
  start:
    position: [-1.5637415492540629e-06, -1.976473851689008e-07, 0.0999893795223203]
    yaw: -7.719753953422459e-06
    at_rest: true
  origin:
    latitude_deg: 39.952
    longitude_deg: -75.19
    altitude: 10.0
