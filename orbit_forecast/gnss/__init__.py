"""Correcting the predicted day of a GNSS ultra-rapid orbit, after Rösch and Gou (2022)."""
