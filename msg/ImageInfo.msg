# The geometry of the image with the same stamp. One per image.
std_msgs/Header header

# Counts the source's images, so that a receiver can tell how many it missed.
uint64 sequence

uint32 width
uint32 height

# Where this image's first pixel lies in the uncropped image.
int32[2] offset

# Metres per pixel along x and y; 0 where the source does not know.
float64[2] pixel_spacing

Region region
