"""A mission like Queqiao's: from low Earth orbit, by a powered lunar flyby, to the 13,000 km L2 halo."""

import halo

EPOCH = "2027-01-10T00:00:00"

parking = halo.ParkingOrbit("earth", altitude_km=200)
relay = halo.find_orbit("halo", point="L2", branch="south", az_km=13_000)
transfers = halo.find_transfers(parking, relay, max_days=12, steps=4)

print("days   after departure, m/s   burns, m/s")
for transfer in transfers:
    burns = " + ".join(f"{size:,.0f}" for size in transfer.burns_m_s)
    print(f"{transfer.duration_days:4.1f}   {transfer.burns_m_s[1:].sum():20,.0f}   {burns}")

flight = halo.to_ephemeris_model(transfers[-1], EPOCH, forces="full")
print(f"leaving on {EPOCH[:10]}, among the real bodies:")
for burn in flight.burns:
    print(f"  {burn.epoch.isot[:16]}  {burn.delta_v_m_s:8,.1f} m/s")
print(f"  the flyby is {halo.apsides(flight)['altitude_km'].min():,.0f} km above the Moon")

halo.write_trajectory(flight, "transfer.oem", tolerance_m=1)
halo.plot.orbits(transfers[-1], "transfer.png", view="xy")
print("wrote transfer.oem and transfer.png")
