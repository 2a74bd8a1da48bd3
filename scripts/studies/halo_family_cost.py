"""What does station-keeping cost along the southern L2 halo family, from Queqiao's orbit to Gateway's?"""

from matplotlib.figure import Figure

import halo

EPOCH = "2028-01-01"
SOUTH = {"point": "L2", "branch": "south"}
ERRORS = {"navigation_km": 1 / 3, "navigation_m_s": 0.01 / 3, "insertion_km": 10 / 3, "insertion_m_s": 0.01 / 3}

# Halos of 9 to 11 days are left out: among the real bodies, they have only distant counterparts.
orbits = {
    f"{days:g} days": halo.find_orbit("halo", **SOUTH, period_days=days) for days in (14.3, 13.5, 12, 8, 7.2, 6.2)
}
orbits["Queqiao"] = halo.find_orbit("halo", **SOUTH, az_km=13_000)
orbits["Gateway"] = halo.find_orbit("halo", **SOUTH, resonance="9:2")

figure = Figure(figsize=(7, 4), layout="constrained")
axes = figure.subplots()
print("orbit        stability index   m/s a year   lost")
for name, orbit in sorted(orbits.items(), key=lambda pair: pair[1].period):
    reference = halo.to_ephemeris_model(orbit, EPOCH, duration_days=182.6, step_s=86_400)
    result = halo.station_keeping(reference, interval_days=2, trials=30, **ERRORS)
    print(f"{name:<12} {orbit.stability_index:15.1f} {result.mean_m_s:12.2f} {result.lost:6}")
    axes.errorbar(orbit.period_days, result.mean_m_s, result.mean_error_m_s, fmt="o", color="C0")
    if name in ("Queqiao", "Gateway"):
        axes.annotate(name, (orbit.period_days, result.mean_m_s), (0, 8), textcoords="offset points", ha="center")

axes.set(xlabel="period, days", ylabel="station-keeping, m/s a year", ylim=(0, 1.7), xlim=(5.5, 15.7))
figure.savefig("cost.png", dpi=90)
print("wrote cost.png")
