"""A month of penalties, from its reports to its payment."""
