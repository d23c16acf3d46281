"""The kinds of diffusion that a topology can name. `interface.py` says what each provides."""

from topologies.diffusion import bridge, conventional, tree
from topologies.diffusion.interface import Strategy

STRATEGIES: dict[str, Strategy] = {
    "bridge": bridge.KIND,
    "conventional": conventional.KIND,
    "tree": tree.KIND,
    "none": conventional.NO_DIFFUSION,
}
