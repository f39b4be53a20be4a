# How a sweep's frames fared. header.stamp is the sweep's first stamp.
std_msgs/Header header

# False while frames are still being gathered.
bool final

uint32 frames_used
string[] drop_causes
uint32[] drop_counts

# Why there is no volume or file; empty on success.
string error

# The file that the volume was saved to, if any.
string path

# The lag that the final volume was built with, in seconds, if it was estimated; else NaN.
float64 tracker_lag

# What was estimated, and any fallback that was taken.
string note

# The file that the 3D+T series was saved to, if any, and the pulse delay that it was gated with.
string series_path
float64 pulse_delay
