"""Models made of parts: `BVAR`, its presets, and how they are fitted and built."""
