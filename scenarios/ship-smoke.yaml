format_version: 1
description: The same search in light smoke, which takes over half of the depth pixels
extends: ship-lit
world: {smoke: 0.3}
checks:
  depth_lost_percent: {min: 50}
min_pass_percent: 90
