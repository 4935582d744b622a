format_version: 1
description: An office corridor that runs 190 m round a rectangle
type: ring
size: [60, 35]
