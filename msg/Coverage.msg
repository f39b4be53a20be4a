# Where a sweep's frames lie too far apart. header.stamp is the sweep's first stamp.
std_msgs/Header header

# Frames further apart than this, in metres, at any of their corners, leave a gap.
float64 widest_step

# Per gap that is still open: the probe's pose on either side of it, and its width in metres.
geometry_msgs/Pose[] gap_starts
geometry_msgs/Pose[] gap_ends
float64[] gap_widths

# Images a second, and the speed of the image's fastest corner across its plane, in m/s.
float64 frame_rate
float64 speed

# The fastest speed that leaves no gap at this frame rate, in m/s; NaN until it is known.
float64 fastest_speed
