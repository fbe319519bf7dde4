"""Training on a platform."""
