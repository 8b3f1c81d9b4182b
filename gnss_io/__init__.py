"""Files to records and back: formats, time scales, missions, Earth data."""
