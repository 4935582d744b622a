format_version: 1
description: The same search in the dark, on a deck that lists 5°, of which the map knows nothing
extends: ship-dark
world: {list_deg: 5}
vary:
  world.list_deg: {choice: [5, -5]}
