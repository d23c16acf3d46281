"""Handle complex numbers in compiled code. In a flat array of floats, each takes two."""

from typing import Any

from nodes.compiler import inlined


@inlined
def get(state: Any, at: int) -> complex:
    return complex(state[at], state[at + 1])


@inlined
def put(state: Any, at: int, value: complex) -> None:
    state[at], state[at + 1] = value.real, value.imag


@inlined
def power(z: complex) -> float:
    """Return |z|², which is far quicker than `abs`."""
    return z.real * z.real + z.imag * z.imag
