format_version: 1
description: A cluttered robotics lab with a clear flying space in the middle
type: lab
size: [9, 7, 3.5]
