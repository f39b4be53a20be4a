# A sweep's boundaries, as image stamps, both included. first_stamp identifies the sweep.
# Latched, and repeated every second.
std_msgs/Header header

uint8 RUNNING=0
uint8 STOPPED=1
uint8 DISCARDED=2
uint8 state

builtin_interfaces/Time first_stamp

# Zero while RUNNING.
builtin_interfaces/Time last_stamp
