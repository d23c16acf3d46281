"""Teach Numba the functions and records of `nodes.compiled`, by its internals.

*Lowering* is Numba's word for turning a typed operation into LLVM's instructions. What each
function means is said by its plain Python version, outside this folder.
"""

from typing import Any, TypeAlias

# Numba and llvmlite ship no types for these, so the names are for the reader only.
Context: TypeAlias = Any  # Numba's typing context, or its target context
Builder: TypeAlias = Any  # an llvmlite.ir.IRBuilder, which appends instructions
Type: TypeAlias = Any  # a Numba type
Signature: TypeAlias = Any  # the Numba types of a call's arguments and result
Value: TypeAlias = Any  # an LLVM value
Values: TypeAlias = list[Value]
