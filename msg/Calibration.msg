# The calibration in force. Latched, and repeated every second.
std_msgs/Header header

# The image frame has its origin at pixel (0, 0), x along a row and y down a column.
geometry_msgs/Pose image_in_probe

# Metres per pixel as calibrated; 0 where ImageInfo's spacing applies.
float64[2] pixel_spacing

# A pixel (u, v) lies at x = u * spacing[0] + shear * y, y = v * spacing[1].
float64 shear

# The image stamped t belongs to the pose stamped t + tracker_lag,
# and to the pulse sample stamped t + pulse_delay. Seconds.
float64 tracker_lag
float64 pulse_delay

# Metres and seconds; NaN where unknown.
float64 image_in_probe_error
float64 tracker_lag_error
float64 pulse_delay_error
