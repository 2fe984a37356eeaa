"""A transfer's course: how it begins, stands, is booked and ends."""
