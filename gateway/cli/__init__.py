"""The `univyc` command."""
