# How many messages a node has taken from each input. Playback waits for nodes that fall behind.
string node
string[] topics
uint64[] counts
