"""The life of an instruction, from intake to its end."""
