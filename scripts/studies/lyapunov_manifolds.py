"""The manifolds of an L1 Lyapunov orbit, and where they first cross the plane through the Moon."""

from collections import Counter

import halo

orbit = halo.find_orbit("lyapunov", point="L1", jacobi=3.17)
moon_x = 1 - orbit.system.mu
tubes = [halo.manifold(orbit, kind, count=300, duration=6.5, stop_x=moon_x) for kind in ("unstable", "stable")]

print(orbit)
for tube in tubes:
    endings = ", ".join(f"{reason} {count}" for reason, count in Counter(tube.stop_reasons).items())
    print(f"{tube.kind}: multiplier {tube.multiplier:.6g}; stopped by {endings}")

halo.plot.manifold(tubes, "manifolds.png")
halo.plot.section([tube.section(x=moon_x) for tube in tubes], "section.png")
print("wrote manifolds.png and section.png")
