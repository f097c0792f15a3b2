"""Names, attributes and the stored format."""
