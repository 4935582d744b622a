format_version: 1
description: Across the lab to a goal; with prior_map.file, in the map that stereo-lab saved
extends: stereo-lab
stack: {slam: null}
mission:
  - takeoff
  - goto: {position: [-3, 2, 2.2], smoothing: b-spline, clearance: 0.3}
  - goto: {position: [3, -2, 2.2], smoothing: b-spline, clearance: 0.3}
  - goto: {position: [0, 0, 1], smoothing: b-spline, clearance: 0.3}
  - land
