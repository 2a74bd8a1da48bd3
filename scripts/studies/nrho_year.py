"""A year of ballistic motion on the 9:2 NRHO, exported as OEM, with its eclipses."""

import numpy as np

import halo

orbit = halo.find_orbit("halo", point="L2", branch="south", resonance="9:2")
flight = halo.to_ephemeris_model(orbit, "2027-01-01T00:00:00", 365.25 / orbit.period_days, center="moon")
halo.write_trajectory(flight, "nrho.oem", name="9:2 NRHO", tolerance_m=1)
halo.plot.trajectory(flight, "nrho.png")

radii = np.linalg.norm(flight.positions_km, axis=1)
perilunes = radii[1:-1][(radii[1:-1] < radii[:-2]) & (radii[1:-1] < radii[2:])]
print(f"wrote nrho.oem and nrho.png, with continuity defects under {1e6 * flight.gap_km:.2g} mm")
print(f"{len(perilunes)} perilunes, from {perilunes.min():,.0f} to {perilunes.max():,.0f} km")

for event in halo.eclipses(flight):
    print(f"{event.start.isot[:19]} UTC  {event.body:<5}  {event.kind:<8}  {event.duration_s / 60:5.1f} minutes")
