"""The service that searches for plans."""
