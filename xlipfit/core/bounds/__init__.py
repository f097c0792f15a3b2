"""Private: what is assumed, and the bands that follow from it or from hidden readings."""
