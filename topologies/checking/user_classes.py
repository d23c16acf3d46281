"""Try a user's estimator and rule once, so that a mistake is told before anything starts."""

import math
from typing import Any

from nodes.callbacks import increment, wrong_return
from nodes.user_code import Classes, describe, find, is_users
from topologies.errors import Problem
from topologies.parts import ESTIMATOR, PARTS
from topologies.schema import Settings


def try_classes(settings: Settings, node: str, classes: Classes) -> tuple[list[Problem], bool]:
    """Try the classes. Return what is wrong, and whether a user's rule feeds back."""
    problems, feeds_back = [], False
    arguments = settings.sample_rate, settings.nominal_frequency
    for part in PARTS:
        plan = part.plan(settings)
        if not is_users(plan["kind"]):
            continue
        try:
            if part.name not in classes and _is_out_of_reach(plan["kind"]):
                raise LookupError(
                    "it was defined in a script, a notebook or a function. Save it in a module, "
                    "and name that as module:Class"
                )
            factory = classes.get(part.name) or find(plan)
            if part is ESTIMATOR:
                _try_estimator(factory(*arguments, **plan["options"]))
            else:
                feeds_back = _try_rule(factory(node, *arguments, **plan["options"]))
        except (Exception, SystemExit) as error:
            hint = f" Looked in {plan['folder']}." if isinstance(error, ImportError) else ""
            path = (part.section,) if part is ESTIMATOR else (part.section, part.key)
            problems.append(Problem(path, f"cannot use {plan['kind']}: {describe(error)}.{hint}"))
    return problems, feeds_back


def _is_out_of_reach(kind: str) -> bool:
    return kind.startswith("__main__:") or "<locals>" in kind


def _try_estimator(estimator: Any) -> None:
    returned = estimator.step(complex(math.sqrt(1.5)))
    if not abs(increment(returned, estimator.step)) < 10:  # hertz, perhaps
        wanted = "exp(j2πf/sample_rate), from its first sample on"
        raise ValueError(wrong_return(estimator.step, wanted, returned))


def _try_rule(rule: Any) -> bool:
    if not callable(getattr(rule, "combine", None)):
        raise TypeError("a rule needs a method combine(own, heard)")
    return bool(getattr(rule, "feeds_back", False))
