# The pixels that hold ultrasound, in pixels of the uncropped image.

# x, y, width, height. A width of 0 means the whole image.
int32[4] rectangle

# Angles from straight down, in radians, positive towards +x. Equal angles mean no fan.
float64[2] fan_angles
float64[2] fan_origin
float64[2] fan_radii
