"""A Lissajous orbit like Gaia's: which phases keep it out of the Earth's shadow for five years?

The shadow lies along the x axis. A Lissajous orbit comes near that axis only while its motions in y and z are in step,
and their phases drift apart by one turn in 1/ν periods. So the mission should start just after such a time.
"""

import numpy as np

import halo

EPOCH = "2027-01-01"
YEARS = 5
SHADOW_KM = 14_000  # the radius of the Earth's penumbra at L2

torus = halo.find_lissajous(point="L2", system="sun-earth", ay_km=350_000, az_km=180_000)
revolutions = YEARS * 365.25 / torus.period_days
times = np.linspace(0, revolutions * torus.period, 20_000)
print(f"y and z fall into step every {torus.period_days / (2 * torus.rotation_number) / 365.25:.1f} years")

print("second phase   least distance from the Sun-Earth line, km")
clearances = {}
for second in np.arange(0, 0.5, 0.05):
    states = torus(times, phase=(0, second))
    clearances[second] = np.hypot(states[:, 1], states[:, 2]).min() * torus.system.length_km
    print(f"{second:12.2f}   {clearances[second]:10,.0f}{'   in the shadow' * int(clearances[second] < SHADOW_KM)}")

for label, choose in (("worst", min), ("best", max)):
    second = choose(clearances, key=clearances.get)
    flight = halo.to_ephemeris_model(torus, EPOCH, revolutions, phase=(0, second), step_s=21_600)
    shadows = [event for event in halo.eclipses(flight) if event.body == "earth"]
    print(f"{label} phase, {second:.2f}: {len(shadows)} eclipses by the Earth among the real bodies")

halo.plot.trajectory(flight, "gaia.png", system="sun-earth")
print("wrote gaia.png")
