format_version: 1
description: An indoor maze with dead ends and loops, whose plan the seed decides
type: maze
cells: [5, 4]
cell_size: 3
walkers: 0
