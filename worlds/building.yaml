format_version: 1
description: Two floors of furnished offices, with a stairwell and an open lobby
type: building
floors: 2
length: 24
