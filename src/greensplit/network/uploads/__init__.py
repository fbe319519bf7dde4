"""Scenarios that cannot be trusted: their archive, and what keeps SUMO inside its folder."""
