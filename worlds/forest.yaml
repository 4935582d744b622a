format_version: 1
description: Sunlit mixed woodland on uneven ground, with a clear trail
type: forest
size: [80, 80]
centre: [0, 0]
tree_density: 0.04
trail: [[0, 0], [6, 0], [12, 3], [18, 1], [24, -2]]
trail_width: 4
