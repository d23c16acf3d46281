"""Teach Numba the functions and records of `nodes.compiled`, by its internals.

*Lowering* is Numba's word for turning a typed operation into LLVM's instructions. What each
function means is said by its plain Python version, outside this folder.
"""

from typing import TypeAlias

from llvmlite import ir
from numba.core import base, types, typing

Context: TypeAlias = typing.BaseContext | base.BaseContext  # for typing, or for making code
Builder: TypeAlias = ir.IRBuilder  # it appends instructions
Type: TypeAlias = types.Type
Signature: TypeAlias = typing.Signature  # the types of a call's arguments and result
Value: TypeAlias = ir.Value
Values: TypeAlias = list[Value]
