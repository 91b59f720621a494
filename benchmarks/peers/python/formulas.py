"""The spectral likelihood's weights, written as the formulas read, for NumPy or jax.numpy as `xp`.

Factors that are the same for every sample are left out, since they cancel between
the events and the injections.
"""

import math
from collections.abc import Callable
from types import ModuleType
from typing import Any

import numpy as np
from serving import MAX_REDSHIFT, OMEGA_M, Floats, Point

# An array or a scalar of either library.
Array = Any
Density = Callable[[Array, Array], Array]

LIGHT_SPEED = 299792.458


def distance_table() -> tuple[Floats, Floats, Floats]:
    """Return z, and there the comoving distance in units of c/H0 and E(z)."""
    z = np.concatenate([[0], np.geomspace(1e-5, MAX_REDSHIFT, 4000)])

    def expansion(z: Floats) -> Floats:
        return np.sqrt(OMEGA_M * (1 + z) ** 3 + 1 - OMEGA_M)

    e, middle = expansion(z), expansion((z[1:] + z[:-1]) / 2)
    simpson = np.diff(z) / 6 * (1 / e[:-1] + 4 / middle + 1 / e[1:])
    return z, np.concatenate([[0], np.cumsum(simpson)]), e


class Formulas:
    def __init__(self, xp: ModuleType, erf: Callable[[Array], Array]) -> None:
        self.xp, self.erf = xp, erf
        self.z, comoving, _ = distance_table()
        self.luminosity_distance = (1 + self.z) * comoving

    def step(self, x: Array, width: Array) -> Array:
        """Rise smoothly from 0 at x = 0 to 1 at the width."""
        if self.xp is not np:
            t = self.xp.clip(x / width, 1e-3, 1 - 1e-3)
            return 1 / (1 + self.xp.exp(1 / t + 1 / (t - 1)))
        # Few samples lie on a taper, and NumPy can spare the others its exponential.
        result, on = (x >= width).astype(float), np.flatnonzero((x > 0) & (x < width))
        t = x[on] / width
        result[on] = 1 / (1 + np.exp(np.minimum(1 / t + 1 / (t - 1), 700)))
        return result

    def power_integral(self, slope: Array, low: Array, high: Array) -> Array:
        rise = slope + 1
        return low**rise * self.xp.expm1(rise * self.xp.log(high / low)) / rise

    def peak(self, m: Array, mu: Array, sigma: Array, low: Array, high: Array) -> Array:
        """Return a normal density that is normalised between low and high, but not cut."""
        width = sigma * math.sqrt(2)
        inside = (self.erf((high - mu) / width) - self.erf((low - mu) / width)) / 2
        # Far from the peak, an exponential that underflows would be slow.
        exponent = self.xp.maximum(-(((m - mu) / width) ** 2), -80)
        return self.xp.exp(exponent) / (inside * width * math.sqrt(math.pi))

    def fullpop(self, p: Point) -> Density:
        xp, low, high = self.xp, p["mmin"], p["mmax"]
        left, right = p["notch_left"], p["notch_right"]
        left_width, right_width = p["notch_smooth_left"], p["notch_smooth_right"]
        knee = (left + left_width + right - right_width) / 2
        end = p["mu_g_high"] + 5 * p["sigma_g_high"]
        area = knee * (
            self.power_integral(-p["alpha_1"], low / knee, 1.0)
            + self.power_integral(-p["alpha_2"], 1.0, high / knee)
        )
        lower_share = p["lambda_g"] * p["lambda_g_low"]

        def single(m: Array) -> Array:
            power = (m / knee) ** xp.where(m < knee, -p["alpha_1"], -p["alpha_2"])
            lower = self.peak(m, p["mu_g_low"], p["sigma_g_low"], low, end)
            upper = self.peak(m, p["mu_g_high"], p["sigma_g_high"], low, end)
            peaks = lower_share * lower + (p["lambda_g"] - lower_share) * upper
            mixture = (1 - p["lambda_g"]) / area * power * (m <= high)
            notch = self.step(m - left, left_width) * self.step(right - m, right_width)
            return (
                (mixture + peaks * (m <= end))
                * self.step(m - low, p["delta_m_high_pass"])
                * self.step(xp.maximum(high, end) - m, p["delta_m_low_pass"])
                * (1 - p["A"] * notch)
            )

        def density(m1: Array, m2: Array) -> Array:
            pairing = (m2 / m1) ** xp.where(m2 < knee, p["beta_1"], p["beta_2"])
            return single(m1) * single(m2) * pairing * (m2 <= m1)

        return density

    def weights(self, p: Point, m1: Array, m2: Array, distance: Array) -> Array:
        """Return the `fullpop` population's density in detector-frame masses and distance."""
        xp, scaled = self.xp, distance * (p["H0"] / LIGHT_SPEED)
        stretch = 1 + xp.interp(scaled, self.luminosity_distance, self.z)
        comoving = scaled / stretch
        e = xp.sqrt(OMEGA_M * stretch * stretch * stretch + (1 - OMEGA_M))
        fall = (stretch / (1 + p["Madau_zp"])) ** (p["gamma"] + p["Madau_k"])
        # Of the three powers of 1 + z that divide it, one slows the rate and two are the masses'.
        rate = stretch ** (p["gamma"] - 3) / (1 + fall)
        volume_per_distance = comoving**2 / (e * comoving + stretch)
        masses = self.fullpop(p)(m1 / stretch, m2 / stretch)
        within = scaled <= self.luminosity_distance[-1]
        return masses * rate * volume_per_distance * within
