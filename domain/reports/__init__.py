"""What the depository says, apart from any message format."""
