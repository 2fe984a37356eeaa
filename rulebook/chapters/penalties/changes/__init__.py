"""What can change a penalty once it is charged."""
