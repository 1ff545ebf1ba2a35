"""What serial devices send: lines of text, and the frames of pulse oximeters."""
