"""Pages, terminal tables and figures. Nothing here knows of traffic."""
