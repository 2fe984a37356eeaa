"""A loan, from its reservation to its return or its substitute."""
