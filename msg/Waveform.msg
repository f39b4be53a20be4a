# A block of evenly spaced samples. header.stamp is the first sample's.
std_msgs/Header header

# The number of samples that the source sent before this block.
uint64 first_sample

float64 sample_rate
string channel
string unit
float32[] samples

# One per sample: VALID, or a sum of the other flags.
uint8 VALID=0
uint8 SENSOR_OFF=1
uint8 CLIPPED=2
uint8 MISSING=4
uint8 DOUBTFUL=8
uint8[] validity
