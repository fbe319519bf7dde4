"""The service that stores results."""
