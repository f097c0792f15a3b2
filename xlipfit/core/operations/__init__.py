"""Private: each public method's options, outputs and work, declared once."""
