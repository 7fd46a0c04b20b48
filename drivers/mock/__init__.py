"""A simulated chamber and subject, and the mock drivers on them."""
