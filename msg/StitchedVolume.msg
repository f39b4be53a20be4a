# Several sweeps in one volume. A decompressed one is for orientation, not for measurement.
std_msgs/Header header

bool decompressed

# Per sweep: its first stamp, its displacement in metres and its stiffness exponent.
builtin_interfaces/Time[] sweeps
float64[] displacements
float64[] stiffnesses

# How well the sweeps agree where they overlap, from -1 to 1; NaN where unknown.
float64 similarity

# Any fallback that was taken.
string note

Volume volume
