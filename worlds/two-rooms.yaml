format_version: 1
description: Two small furnished rooms, joined by a door
type: two-rooms
