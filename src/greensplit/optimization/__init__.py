"""Optimise a scenario's signal plans: calibrate, search, and validate in SUMO."""
