# One volume per cardiac phase, all on one grid.
std_msgs/Header header

# The centre of each phase, as in CardiacPhase.
float64[] phases
bool cyclic
string method

# Per phase: the filled fraction of the voxels that any phase fills. Empty for a single phase.
float64[] coverage

Volume[] volumes
