# The state of the heart for the image with the same stamp. One per image.
std_msgs/Header header

# From 0 to 1; NaN where certainty is 0.
float64 phase

# True for a fraction of the beat, where 1 meets 0. False for a pulse level.
bool cyclic

# From 0 to 1. drop_cause explains a certainty of 0.
float64 certainty
string drop_cause

# The gating plugin's name.
string method
