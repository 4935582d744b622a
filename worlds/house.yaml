format_version: 1
description: Three floors of three furnished rooms, joined by an open stairwell
type: house
