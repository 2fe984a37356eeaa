"""Run a scenario on a simulated clock and payment system."""
