"""What must hold, whatever befalls the gateway."""
