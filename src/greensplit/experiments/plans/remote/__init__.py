"""Optimisations on a platform."""
