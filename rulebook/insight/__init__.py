"""Why an instruction stands as it does, and what will become of it. Nothing here changes the state."""
