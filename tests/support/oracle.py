"""The paper's equations as printed, in dense augmented-complex form: slow, and easy to check.

Written from Talebi, *On Distributed Frequency Estimation in Three-Phase Power Distribution
Networks*, with the corrections in docs/method/paper.md. It shares no code with the product.
Every array has one row for each node.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

CLARKE = np.sqrt(2 / 3) * np.array(
    [
        [np.sqrt(2) / 2, np.sqrt(2) / 2, np.sqrt(2) / 2],
        [1, -1 / 2, -1 / 2],
        [0, np.sqrt(3) / 2, -np.sqrt(3) / 2],
    ]
)


def clarke(voltages):
    _, alpha, beta = np.moveaxis(voltages @ CLARKE.T, -1, 0)
    return alpha + 1j * beta


@dataclass
class Model:
    parts: str  # for each state: "x" starts at the nominal increment, "g" and "v" at zero
    evolve: Callable  # the states, conjugates included, as independent variables
    H: list
    angle: Callable  # rad/sample


def _wl_angle(h, g, *_):
    a = -1j * h.imag + 1j * np.sqrt(np.maximum(h.imag**2 - abs(g) ** 2, 0))
    return np.arcsin((h + a).imag)


MODELS = {
    "lss": Model("xv", lambda x, v: [x, x * v], [[0, 1]], lambda x, *_: np.log(x).imag),
    "wlss": Model(
        "xgvxgv",
        lambda h, g, v, h_, g_, v_: [h, g, h * v + g * v_, h_, g_, h_ * v_ + g_ * v],
        [[0, 0, 1, 0, 0, 0], [0, 0, 0, 0, 0, 1]],
        _wl_angle,
    ),
    "nss": Model(
        "xvvxvv",
        lambda x, p, n, x_, p_, n_: [x, x * p, x_ * n, x_, x_ * p_, x * n_],
        [[0, 1, 1, 0, 0, 0], [0, 0, 0, 0, 1, 1]],
        lambda x, *_: np.log(x).imag,
    ),
}


def hermitian(matrices):
    return matrices.conj().swapaxes(-1, -2)


class ACEKF:
    """Algorithm 1. Without conjugates among its states it is the standard complex filter."""

    def __init__(self, nodes, start, variances, process_noise, r):
        self.x = np.tile(np.array(start, complex), (nodes, 1))
        self.M = np.tile(np.diag(variances).astype(complex), (nodes, 1, 1))
        self.C_u, self.r = np.diag(process_noise), r

    def step(self, evolve, H, y):
        def f(x):
            return np.stack(evolve(*np.moveaxis(x, -1, 0)), -1)

        # Every model is quadratic, so a central difference is its Jacobian, exactly.
        identity, here = np.eye(self.x.shape[1]), self.x[:, None]
        A = ((f(here + identity) - f(here - identity)) / 2).swapaxes(1, 2)
        x = f(self.x)[..., None]
        M = A @ self.M @ hermitian(A) + self.C_u
        outputs = H.shape[-2]
        G = M @ hermitian(H) @ np.linalg.inv(H @ M @ hermitian(H) + self.r * np.eye(outputs))
        y = np.stack([y, y.conj()], -1)[:, :outputs, None]
        self.x = (x + G @ (y - H @ x))[..., 0]
        self.M = (identity - G @ H) @ M


def estimate(voltages, kind="nss", mixing=None, share="increment", rate=1000, nominal=50, **tuning):
    """The frequency by node and sample, from voltages by node, sample and phase.

    Row i of `mixing` holds what each node's estimate counts at node i. Without it, all stand alone.
    """
    model, y, ms = MODELS[kind], clarke(voltages), 1000 / rate
    q_x = tuning.get("q_increment", 1e-8 * ms**4)
    q_v, r = tuning.get("q_voltage", 1e-6 * ms**2), tuning.get("r", 1e-3)
    x, variance = np.exp(2j * np.pi * nominal / rate), 1e-4 * ms**2
    start = np.array([x if part == "x" else 0 for part in model.parts])
    start[3:] = start[3:].conj()
    local = ACEKF(
        len(y),
        start,
        [1 if part == "v" else variance for part in model.parts],
        [q_v if part == "v" else q_x for part in model.parts],
        r,
    )
    if rate > 1000:
        variance = ms**4 * variance + (1 - ms**4) * np.sqrt(q_x * r / 1.5)
    second = ACEKF(len(y), [x, x.conjugate()], [variance] * 2, [q_x] * 2, r)
    angles = np.empty(y.shape)
    for k in range(y.shape[1]):
        pos, neg = local.x[:, 1], local.x[:, 2] if kind == "nss" else np.zeros(len(y))
        local.step(model.evolve, np.array(model.H), y[:, k])
        if mixing is not None and share == "state":
            local.x = mixing @ local.x
        elif mixing is not None:  # Algorithm 6, the DFE
            H = np.moveaxis(np.array([[pos, neg], [neg.conj(), pos.conj()]]), -1, 0)
            second.step(lambda *x: x, H, y[:, k])
            second.x = mixing @ second.x
            local.x[:, 0] = second.x[:, 0]
            if kind == "nss":
                local.x[:, 3] = second.x[:, 1]
        angles[:, k] = model.angle(*local.x.T)
    return angles * rate / (2 * np.pi)


def mixing(linked, bridges=None, metropolis=False, weights=1.0):
    """One round of diffusion as a matrix: by bridges if there are any, else conventional.

    `linked` is the adjacency matrix and `bridges` a mask. `weights[i, j]` scales what node j's
    estimate counts at node i.
    """
    used = linked if bridges is None else linked & (bridges[:, None] | bridges)
    degree = used.sum(1)
    shares = used / (1 + np.maximum.outer(degree, degree)) if metropolis else used * 1.0
    own = 1 - shares.sum(1) if metropolis else np.ones(len(used))
    beta = shares * weights + np.diag(own)  # a neighbourhood includes the node itself
    beta /= beta.sum(1, keepdims=True)
    if bridges is None:
        return beta
    gamma = np.where(bridges[:, None], np.eye(len(used)), shares * weights)
    return gamma / gamma.sum(1, keepdims=True) @ beta
