"""A relay orbit like Queqiao's: how large must a halo be for the Moon never to hide the Earth?"""

import numpy as np

import halo

EPOCH = "2026-01-01T00:00:00"
DAYS = 90

print("Az, km   period, days   times hidden   hours hidden   least angle from the Moon's centre to the Earth's")
for az_km in (1000, 2000, 4000, 13_000):
    orbit = halo.find_orbit("halo", point="L2", branch="south", az_km=az_km)
    flight = halo.to_ephemeris_model(orbit, EPOCH, revolutions=DAYS / orbit.period_days)
    hidden = [event for event in halo.eclipses(flight, source="earth") if event.kind == "penumbra"]
    from_earth, from_moon = (flight.with_center(body).positions_km for body in ("earth", "moon"))
    cosines = (from_earth * from_moon).sum(axis=1) / np.prod(np.linalg.norm([from_earth, from_moon], axis=2), axis=0)
    hours = sum(event.duration_s for event in hidden) / 3600
    degrees = np.degrees(np.arccos(cosines.max()))
    print(f"{az_km:6,}   {orbit.period_days:12.3f}   {len(hidden):12}   {hours:12.1f}   {degrees:.1f} degrees")

halo.plot.trajectory(flight, "relay.png")
print("wrote relay.png")
