"""What the compounding node needs beyond the file front end. No ROS here."""
