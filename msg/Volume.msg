# Voxels in header.frame_id. header.stamp is the first stamp of the sweep.
std_msgs/Header header

# False for a preview.
bool final

# The centre of the first voxel, and the direction of the axes.
geometry_msgs/Pose origin

# Metres, and voxels, along x, y and z.
float64[3] spacing
uint32[3] size

# "mono8" or little-endian "mono16". x runs fastest, then y, then z.
string encoding
uint8[] data

# One per voxel: 0 is empty; otherwise the accumulated weight, rounded up and capped at 255.
uint8[] weights

uint32 frames_used
uint32 frames_dropped
