"""The methods on each variable of a Dataset."""
