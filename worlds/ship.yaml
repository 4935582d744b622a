format_version: 1
description: A ship's deck with 1 m corridors, 66 cm doorways, side rooms, pipes and cables
type: ship
length: 24
bulkheads: [22]
