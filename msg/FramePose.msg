# Where the image with the same stamp lies in header.frame_id. One per image.
std_msgs/Header header

# Empty for a usable pose. Otherwise the cause, such as "tracking_gap", and the poses are NaN.
string drop_cause

geometry_msgs/Pose probe
geometry_msgs/Pose image

# As in Calibration, with the spacing always filled in.
float64[2] pixel_spacing
float64 shear
