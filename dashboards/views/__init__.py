"""Maps, and the queries and figures with which the dashboard looks into stored episodes."""
