"""Check that the paper's filters compile to vector instructions: `python -m benchmarks.lanes`.

It counts x86's multiplications of whole vectors (`mulpd`) and of single numbers (`mulsd`) in each
vectorised step. A step that has lost its lanes gives the same results, only more slowly.
"""

import os
import tempfile


def main() -> None:
    with tempfile.TemporaryDirectory() as cache:
        os.environ["NUMBA_CACHE_DIR"] = cache  # cached code cannot be inspected
        from nodes.compiled import compiler
        from nodes.estimators import ESTIMATORS
        from nodes.group import Group
        from topologies.planning import planner
        from topologies.topology import load

        kernels, make = {}, compiler._callback

        def keep(function, types):
            kernels[function.__qualname__] = callback = make(function, types)
            return callback

        compiler._callback = keep
        print("| Estimator | Of vectors | Of single numbers |\n|---|--:|--:|")
        for name, kind in ESTIMATORS.items():
            if kind.is_vectorised:
                topology = load("paper7", {"estimator": name, "diffusion.share": kind.shares[0]})
                Group(planner.scenario(topology), planner.plans(topology), None)
                code = kernels[f"{kind.step.__module__}.step"]._library.get_asm_str()
                print(f"| `{name}` | {code.count('mulpd')} | {code.count('mulsd')} |")
                assert code.count("mulpd") > 10 * code.count("mulsd"), f"{name} has lost its lanes"


if __name__ == "__main__":
    main()
