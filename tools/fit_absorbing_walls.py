"""Derives the tables of src/models/wave/absorbing_walls.cpp, and prints what they reflect.

A wave exp(-i(kx + wt)) meets the wall at x = 0, on cells of width 1. The stencil's bonds fix the
shares of the flux. The masses must then sum to a given value for the wall to be of order 2, and
each further one is chosen to cancel one more power of k in the reflected wave.
"""

from fractions import Fraction
from typing import Any

import mpmath as mp

mp.mp.dps = 60
Numbers = list[Any]  # fractions, or mpmath's

CENTRAL_DIFFERENCES = ["1", "4/3 -1/12", "3/2 -3/20 1/90", "8/5 -1/5 8/315 -1/560"]
LONG_WAVE = mp.mpf("1e-8")  # its k is so small that only the first power left matters


def flux_shares(weights: Numbers) -> Numbers:
    """A slope of 1 moves the mirror image of point i by 2i + 1, and each bond to it feels that."""
    reach = len(weights)
    return [
        sum(weights[d - 1] * (2 * (d - j) - 1) for d in range(j + 1, reach + 1))
        for j in range(reach)
    ]


def reflection(weights: Numbers, masses: Numbers, k: mp.mpf) -> mp.mpc:
    """The amplitude that comes back, beside the waves that die out within a few cells."""
    reach, shares = len(weights), flux_shares(weights)
    bonds = list(enumerate(weights, 1))
    square = sum(2 * w * (1 - mp.cos(k * d)) for d, w in bonds)
    symbol = [*weights[::-1], square - 2 * sum(weights), *weights]
    dying = sorted(mp.polyroots(symbol, maxsteps=500, extraprec=200), key=abs)[: reach - 1]

    def residuals(ratio: mp.mpc) -> Numbers:
        def u(j: int) -> mp.mpc:
            return ratio ** max(j, -1 - j)

        flux = 1j * mp.sqrt(square) * sum(share * u(j) for j, share in enumerate(shares))
        return [
            sum(w * (2 * u(j) - u(j + d) - u(j - d)) for d, w in bonds)
            - square * masses[j] * u(j)
            - shares[j] * flux
            for j in range(reach)
        ]

    outgoing = mp.matrix([residuals(ratio) for ratio in [mp.expj(k), *dying]]).T
    return mp.lu_solve(outgoing, -mp.matrix(residuals(mp.expj(-k))))[0] * mp.expj(-k)


def mass_factors(weights: Numbers) -> Numbers:
    depth = sum(share * (j + 0.5) for j, share in enumerate(flux_shares(weights)))

    def masses(changes: Numbers) -> Numbers:
        return [1 - depth - sum(changes), *(1 + change for change in changes)]

    def powers(*changes: mp.mpf) -> Numbers:
        k = LONG_WAVE
        once, twice = (reflection(weights, masses(list(changes)), n * k) for n in (1, 2))
        found = [once.real / k**2, once.imag / k**3, (twice.real - 4 * once.real) / k**4]
        return found[: len(changes)]

    if len(weights) == 1:
        return masses([])
    start = [0.01] * (len(weights) - 1)
    return masses(list(mp.findroot(powers, start, solver="mdnewton", verify=False, maxsteps=12)))


def main() -> None:
    for row in CENTRAL_DIFFERENCES:
        fractions = [Fraction(word) for word in row.split()]
        weights = [mp.mpf(w.numerator) / w.denominator for w in fractions]
        masses = mass_factors(weights)
        print(f"accuracy {2 * len(weights)}")
        print("  flux shares ", *flux_shares(fractions))
        print("  mass factors", *(f"{float(mass):.12f}" for mass in masses))
        for cells in (8, 16, 32, 64):
            back = abs(reflection(weights, masses, 2 * mp.pi / cells))
            print(f"  {cells} cells a wavelength reflect {float(back):.1e}")


if __name__ == "__main__":
    main()
