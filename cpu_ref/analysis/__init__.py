"""What beat labels, episodes and the measurement matrix need from the samples."""
