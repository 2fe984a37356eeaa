"""What makes an MT well formed, apart from what it means."""
