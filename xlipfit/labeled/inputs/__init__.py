"""What arrays, labels and durations mean, and whether they can be trusted."""
