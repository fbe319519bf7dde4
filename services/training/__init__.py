"""The service that trains policies and routing models."""
