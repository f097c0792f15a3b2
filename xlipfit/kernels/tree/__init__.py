"""In space, positions are the points of a k-d tree."""
