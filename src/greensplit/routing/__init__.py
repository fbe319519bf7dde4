"""Route guidance: what sensors and vehicles know, learn and choose. Nothing here touches SUMO."""
