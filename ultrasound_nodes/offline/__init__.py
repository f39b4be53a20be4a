"""The file front end: recordings to sweeps and volumes, without ROS."""
