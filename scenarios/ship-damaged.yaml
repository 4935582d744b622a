format_version: 1
description: Debris, a hanging cable and a blocked corridor, none of which is in the map
extends: ship-lit
world:
  bypass: [5, 14]
  fires: [{position: [25.3, 0, 0]}]
  people: [{path: [[5, -1.4]], yaw_deg: 90}]
  boxes:
    # What blocks the main corridor, and then what has to be flown over.
    - {centre: [9.5, 0, 1.0], size: [0.1, 1.0, 2.0], yaw_deg: 15, material: painted_steel, surveyed: false}
    - {centre: [2.5, 0.1, 0.3], size: [0.6, 0.5, 0.6], yaw_deg: 20, material: cardboard, surveyed: false}
    - {centre: [8.5, 4.16, 0.5], size: [0.6, 0.7, 1.0], material: wood, surveyed: false}
  cylinders:
    # A cable 2 cm thick that hangs from the deck head, and a fallen pipe.
    - {ends: [[17.5, 0.27, 2.3], [17.5, 0.27, 0.6]], radius: 0.01, material: black, surveyed: false}
    - {ends: [[11.5, 3.68, 1.1], [11.7, 4.64, 1.9]], radius: 0.04, surveyed: false}
mission:
  - takeoff: {height: 1.1}
  - search: {position: [23.2, 0, 1.1]}
  - land
checks:
  distance_m: {min: 60}
min_pass_percent: 90
vary:
  world.fires.1.position.0: null
  world.people.1.path.0.0: null
  world.people.0.path.0.1: {uniform: [-2.5, -1.0]}
  world.boxes.0.centre.0: {uniform: [7.5, 12]}
  world.boxes.2.centre.0: {uniform: [7, 9.5]}
  world.cylinders.0.ends:
    choice:
      - [[17.5, 0.27, 2.3], [17.5, 0.27, 0.6]]
      - [[19, -0.27, 2.3], [19, -0.27, 0.6]]
      - [[18, -0.5, 1.25], [18.3, 0.5, 1.2]]
      - [[16.5, 0, 2.3], [16.5, 0, 1.05]]
