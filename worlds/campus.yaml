format_version: 1
description: A field, a grove, a narrow street, a blank hall and a dark one, on a tour of 453 m
type: campus
