"""Searches over instructions and transfers: counterparts, near matches and gridlocks."""
