"""The service that simulates episodes."""
