# The final phases of a stopped sweep, which need the whole of it. header.stamp is its first stamp.
std_msgs/Header header

# Why there are none; empty on success.
string error

# One per image, as in CardiacPhase.
int64[] stamps_ns
float64[] phases
float64[] certainties
string[] drop_causes

bool cyclic
string method

# The image stamped t belongs to the pulse sample stamped t + pulse_delay. Seconds; NaN if unused.
float64 pulse_delay
float64 pulse_delay_error

string[] notes
