"""The motion of a linear structure by dense matrices alone."""

import numpy as np
import scipy.linalg as la


class Exact:
    """M u'' + C u' + K u = constant + swing sin(w t), as y' = G y with u = U y.

    With orthonormal bases, u = R q + D p + N n: R has mass, D only damping, and N neither. The
    state y holds q, q', p, 1, sin and cos.
    """

    def __init__(self, K, M, C, constant, swing, w=2.0):
        masses, vectors = la.eigh(M)
        massive = masses > 1e-9 * masses.max()
        R, Z = vectors[:, massive], vectors[:, ~massive]
        rates, vectors = la.eigh(Z.T @ (C + C.T) @ Z)
        damped = rates > 1e-9 * abs(C).max()
        D, N = Z @ vectors[:, damped], Z @ vectors[:, ~damped]
        r, d = R.shape[1], D.shape[1]
        q, rate, p, (one, sin, cos) = np.split(np.eye(2 * r + d + 3), [r, 2 * r, 2 * r + d])
        load = np.outer(constant, one) + np.outer(swing, sin)
        U = R @ q + D @ p
        U += N @ np.linalg.solve(N.T @ K @ N, N.T @ (load - K @ U))
        force = load - K @ U - C @ R @ rate
        creep = np.linalg.solve(D.T @ C @ D, D.T @ force)
        acceleration = la.solve(R.T @ M @ R, R.T @ (force - C @ D @ creep))
        self.G = np.vstack([rate, acceleration, creep, 0 * one, w * cos, -w * sin])
        self.U, self.R, self.D = U, R, D

    def states(self, u, v, times):
        """From the parts of u and v at t = 0 that are free to choose."""
        y = np.r_[u @ self.R, v @ self.R, u @ self.D, 1, 0, 1]
        Y, propagators = [], {}
        for step in np.diff(times, prepend=0):
            key = f"{step:.13g}"
            if key not in propagators:
                propagators[key] = la.expm(step * self.G)
            Y.append(y := propagators[key] @ y)
        Y = np.array(Y)
        return np.hstack([Y @ self.U.T, Y @ (self.U @ self.G).T])
