format_version: 1
description: One or two sensors fail on the way in under the trees; a campaign draws which, how and when
extends: fusion-consistency
faults:
  - {sensor: gps0, kind: gps_jump, offset: [20, -15, 0], start: 5, duration: 5}
  - {sensor: cam0, kind: freeze, start: 7, duration: 6}
checks:
  max_estimate_step_m: null
  final_error_m: {max: 2}
  slam_final_error_m: {max: 2}
min_pass_percent: 97
vary:
  faults.0: &any
    choice:
      - {sensor: cam0, kind: blackout}
      - {sensor: cam0, kind: drop, share: 0.7}
      - {sensor: cam0, kind: freeze}
      - {sensor: cam0, kind: delay, delay: 0.1, jitter: 0.2}
      - {sensor: cam0, kind: clock_offset, offset: -0.1}
      - {sensor: cam0, kind: clock_offset, offset: 0.02}
      - {sensor: cam0, kind: bias, offset: 90}
      - {sensor: cam0, kind: noise, sigma: 30}
      - {sensor: cam1, kind: blackout}
      - {sensor: cam1, kind: drop, share: 0.7}
      - {sensor: cam1, kind: freeze}
      - {sensor: cam1, kind: delay, delay: 0.1, jitter: 0.2}
      - {sensor: cam1, kind: clock_offset, offset: -0.1}
      - {sensor: cam1, kind: clock_offset, offset: 0.02}
      - {sensor: cam1, kind: bias, offset: 90}
      - {sensor: cam1, kind: noise, sigma: 30}
      - {sensor: laser0, kind: blackout}
      - {sensor: laser0, kind: drop, share: 0.7}
      - {sensor: laser0, kind: freeze}
      - {sensor: laser0, kind: delay, delay: 0.1, jitter: 0.2}
      - {sensor: laser0, kind: clock_offset, offset: -0.1}
      - {sensor: laser0, kind: clock_offset, offset: 0.02}
      - {sensor: laser0, kind: bias, offset: 0.5}
      - {sensor: laser0, kind: noise, sigma: 0.15}
      - {sensor: gps0, kind: blackout}
      - {sensor: gps0, kind: drop, share: 0.7}
      - {sensor: gps0, kind: freeze}
      - {sensor: gps0, kind: delay, delay: 0.1, jitter: 0.2}
      - {sensor: gps0, kind: clock_offset, offset: -0.1}
      - {sensor: gps0, kind: clock_offset, offset: 0.02}
      - {sensor: gps0, kind: bias, reading: position, offset: [4, -3, 5]}
      - {sensor: gps0, kind: bias, reading: velocity, offset: [1, -1, 0.5]}
      - {sensor: gps0, kind: noise, reading: position, sigma: 5}
      - {sensor: gps0, kind: noise, reading: velocity, sigma: 1}
      - {sensor: gps0, kind: gps_jump, offset: [20, -15, 0]}
      - {sensor: gps0, kind: gps_jump, offset: [-6, 5, 30]}
      - {sensor: mag0, kind: blackout}
      - {sensor: mag0, kind: drop, share: 0.7}
      - {sensor: mag0, kind: freeze}
      - {sensor: mag0, kind: delay, delay: 0.1, jitter: 0.2}
      - {sensor: mag0, kind: clock_offset, offset: -0.1}
      - {sensor: mag0, kind: clock_offset, offset: 0.02}
      - {sensor: mag0, kind: bias, offset: [2.0e-5, -1.5e-5, 0]}
      - {sensor: mag0, kind: noise, sigma: 1.0e-5}
      - {sensor: baro0, kind: blackout}
      - {sensor: baro0, kind: drop, share: 0.7}
      - {sensor: baro0, kind: freeze}
      - {sensor: baro0, kind: delay, delay: 0.1, jitter: 0.2}
      - {sensor: baro0, kind: clock_offset, offset: -0.1}
      - {sensor: baro0, kind: clock_offset, offset: 0.02}
      - {sensor: baro0, kind: bias, offset: 6}
      - {sensor: baro0, kind: noise, sigma: 3}
      - {sensor: range0, kind: blackout}
      - {sensor: range0, kind: drop, share: 0.7}
      - {sensor: range0, kind: freeze}
      - {sensor: range0, kind: delay, delay: 0.1, jitter: 0.2}
      - {sensor: range0, kind: clock_offset, offset: -0.1}
      - {sensor: range0, kind: clock_offset, offset: 0.02}
      - {sensor: range0, kind: bias, offset: 0.8}
      - {sensor: range0, kind: noise, sigma: 0.3}
  faults.0.start: {uniform: [2, 15]}
  faults.0.duration: {uniform: [2, 20]}
  faults.1: *any
  # In a quarter of the trials the second fault never comes.
  faults.1.start: {choice: [2.5, 4.5, 6.5, 8.5, 10.5, 12.5, 1000, 1000]}
  faults.1.duration: {uniform: [2, 20]}
