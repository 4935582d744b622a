# quadloop-floor-map, format_version 1
# The image shows z = -0.02 to 0.35 m.
image: map-floor-0.pgm
mode: trinary
resolution: 0.25
origin: [-2.0, -3.0, 0.0]
negate: 0
occupied_thresh: 0.65
free_thresh: 0.196
