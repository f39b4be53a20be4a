# A node's settings, so that a bag can be rebuilt on its own. Latched, and repeated.
std_msgs/Header header

string node

# The version of the rig file format that the names follow.
uint32 rig_version

# A JSON object of setting names and values.
string values
