"""Write healpy.txt: healpy's cells and centres for a few directions at every order."""

from pathlib import Path

import healpy as hp
import numpy as np

rng = np.random.default_rng(1)
lines = ["# order ra dec nested ring centre_ra centre_dec"]
for order in range(30):
    nside = 2**order
    # One direction in each polar cap, and one in the equatorial belt.
    for low, high in [(0.73, 1.57), (-0.72, 0.72), (-1.57, -0.73)]:
        ra, dec = round(rng.uniform(0, 6.28), 4), round(rng.uniform(low, high), 4)
        nested = hp.ang2pix(nside, np.pi / 2 - dec, ra, nest=True)
        ring = hp.ang2pix(nside, np.pi / 2 - dec, ra)
        theta, phi = hp.pix2ang(nside, nested, nest=True)
        centre = f"{phi:.14f} {np.pi / 2 - theta:.14f}"
        lines.append(f"{order} {ra} {dec} {nested} {ring} {centre}")
Path(__file__).with_name("healpy.txt").write_text("\n".join(lines) + "\n")
