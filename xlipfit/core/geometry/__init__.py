"""Private: distances, neighbours, envelopes and curves."""
