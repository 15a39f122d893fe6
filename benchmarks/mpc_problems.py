"""Tracking problems for model predictive control, each written once for every solver."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from contestants import DRAG, FORCE_WEIGHT, MASS, ROLLING, SPEED_WEIGHT
from numpy import cos, inf, sin, tan

G = 9.81
STEPS = 20


class Mpc(NamedTuple):
    """Minimise the weighted squares of x - target and u - trim over `STEPS` steps."""

    advance: Callable  # The next state as a list, from the lists of states and of inputs.
    state_weights: list
    input_weights: list
    trim: list
    limits: tuple  # The lower and the upper limits of the inputs.
    first: list
    target: Callable  # The wanted state as a list, from the number of the step.
    noise: float  # The standard deviation of the disturbance that each state gets in each step.

    def targets(self, step: int) -> np.ndarray:
        """Return the wanted states over the horizon that begins at this step."""
        return np.array([self.target(step + k + 1) for k in range(STEPS)], dtype=float)


def runge_kutta(rates: Callable, dt: float) -> Callable:
    def advance(x: list, u: list) -> list:
        slopes = [rates(*x, *u)]
        for part in (0.5, 0.5, 1.0):
            ahead = [a + part * dt * k for a, k in zip(x, slopes[-1], strict=True)]
            slopes.append(rates(*ahead, *u))
        return [
            a + dt / 6 * (k1 + 2 * k2 + 2 * k3 + k4)
            for a, k1, k2, k3, k4 in zip(x, *slopes, strict=True)
        ]

    return advance


def _quadrotor(x, y, z, vx, vy, vz, roll, pitch, yaw, p, q, r, front, left, back, right):
    lift, arm, (ix, iy, iz) = front + left + back + right, 0.2, (0.01, 0.01, 0.02)
    sr, cr, sp, cp, sy, cy = sin(roll), cos(roll), sin(pitch), cos(pitch), sin(yaw), cos(yaw)
    turn = q * sr + r * cr
    return (
        *(vx, vy, vz),
        *(lift * (cy * sp * cr + sy * sr), lift * (sy * sp * cr - cy * sr), lift * cp * cr - G),
        *(p + turn * sp / cp, q * cr - r * sr, turn / cp),
        (arm * (left - right) + (iy - iz) * q * r) / ix,
        (arm * (back - front) + (iz - ix) * p * r) / iy,
        (0.02 * (front - left + back - right) + (ix - iy) * p * q) / iz,
    )


def _cart_pole(x, angle, v, spin, force, cart=1.0, pole=0.1, length=0.8):
    s, c = sin(angle), cos(angle)
    forward = (force + pole * s * (G * c - length * spin**2)) / (cart + pole * s**2)
    return v, spin, forward, (forward * c + G * s) / length


def _bicycle(x, y, yaw, v, acceleration, steering):
    return v * cos(yaw), v * sin(yaw), v * tan(steering) / 2.7, acceleration


def _square_wave(step: int, half_period: int) -> float:
    return (-1.0) ** (step // half_period)


def _paper(limit: float) -> Mpc:
    return Mpc(
        advance=lambda x, u: [x[0] + (u[0] - DRAG * x[0] ** 2 - ROLLING) / MASS],
        state_weights=[SPEED_WEIGHT],
        input_weights=[FORCE_WEIGHT],
        trim=[0.0],
        limits=(-limit, limit),
        first=[10.0],
        target=lambda k: [10 + 6 * sin(k / 9) + 3 * sin(k / 4)],
        noise=0.02,
    )


PROBLEMS = {
    "quadrotor": Mpc(
        advance=runge_kutta(_quadrotor, 0.05),
        state_weights=[10, 10, 10, 1, 1, 1, 1, 1, 1, 0.1, 0.1, 0.1],
        input_weights=[0.1] * 4,
        trim=[G / 4] * 4,
        limits=(0.0, 4.0),
        first=[0.0] * 12,
        target=lambda k: [sin(k / 15), 1 - cos(k / 15), 0.5 * _square_wave(k, 50), *[0] * 9],
        noise=0.005,
    ),
    "cart-pole": Mpc(
        advance=runge_kutta(_cart_pole, 0.05),
        state_weights=[10, 10, 0.1, 0.1],
        input_weights=[0.01],
        trim=[0.0],
        limits=(-10.0, 10.0),
        first=[0, 0.2, 0, 0],
        target=lambda k: [0.5 * _square_wave(k, 50), 0, 0, 0],
        noise=0.005,
    ),
    "bicycle": Mpc(
        advance=runge_kutta(_bicycle, 0.1),
        state_weights=[1, 1, 1, 1],
        input_weights=[0.1, 10],
        trim=[0.0, 0.0],
        limits=([-3.0, -0.3], [2.0, 0.3]),
        first=[0, 0, 0, 6],
        target=lambda k: [0.8 * k, 1.75 * _square_wave(k, 40), 0, 8],
        noise=0.01,
    ),
    "the paper's": _paper(inf),
    "the paper's, with bounds": _paper(1500.0),
}
