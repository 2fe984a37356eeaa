"""What the depository decides on its own: suspensions, defaults, corrections and repairs."""
