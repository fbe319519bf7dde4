"""The service that prepares networks."""
