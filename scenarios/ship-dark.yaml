format_version: 1
description: The same search with the lights out, which leaves the optical flow blind
extends: ship-lit
world: {lights: false}
min_pass_percent: 95
