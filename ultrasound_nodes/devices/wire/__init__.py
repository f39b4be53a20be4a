"""The wire formats of serial pulse oximeters and ECG boards."""
