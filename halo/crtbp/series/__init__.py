"""Periodic orbits and tori as Fourier series: what every solver gives and every later layer reads."""
