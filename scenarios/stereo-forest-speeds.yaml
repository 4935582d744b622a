format_version: 1
description: The forest at 7 m/s, and in a campaign at each speed from 1 m/s up
extends: stereo-forest
mission:
  - takeoff: {height: 1.4}
  - goto:
      position: [60, 0, 1.4]
      planner: reactive
      speed: 7
      acceleration: 5
      yaw_rate_deg: 120
      clearance: 0.15
      tolerance: 0.5
      timeout: 150
  - land
checks:
  mean_speed_m_s: null
  drift_percent: null
min_pass_percent: 80
vary:
  mission.1.goto.speed: {sweep: [1, 2, 3, 4, 5, 6, 7]}
