"""A wireless mesh emulator that runs the PGDS deadline scheduler over real frames."""
