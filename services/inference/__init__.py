"""The service that runs controllers."""
