"""Files of gravity fields. The ephemeris model reads them, so this folder alone lies below it."""
