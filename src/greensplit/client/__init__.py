"""The one client of a platform."""
