"""Carry users' classes to other processes, which cannot import a notebook or a script.

They travel with the job, from the process that starts the host, and never over a node's socket.
"""

import io
import marshal
import pickle
import sys
from types import CodeType
from typing import Any

from nodes.user_code import Classes, UserCodeError, describe

_INSTEAD = (
    'Save the class in a module and name it as module:Class, or use engine="inline" for one run.'
)


def pack(classes: Classes) -> bytes:
    """Pickle the classes' own code and all that it refers to, but for installed modules."""
    if not classes:
        return b""
    import cloudpickle

    from topologies.errors import InputError
    from topologies.parts import module_folder

    class Pickler(cloudpickle.Pickler):
        def reducer_override(self, value: Any) -> Any:
            if isinstance(value, CodeType):  # cloudpickle would drop the file name that errors give
                return marshal.loads, (marshal.dumps(value),)
            return super().reducer_override(value)

    local = {given.__module__ for given in classes.values() if module_folder(given)}
    modules = [sys.modules[name] for name in local - cloudpickle.list_registry_pickle_by_value()]
    try:
        for module in modules:
            cloudpickle.register_pickle_by_value(module)
        Pickler(packed := io.BytesIO()).dump(dict(classes))
        return packed.getvalue()
    except Exception as error:
        named = " and ".join(f"{part} {given.__qualname__}" for part, given in classes.items())
        raise InputError(f"{named}: cannot go to other processes ({error}). {_INSTEAD}") from None
    finally:
        for module in modules:
            cloudpickle.unregister_pickle_by_value(module)


def unpack(data: bytes) -> Classes:
    try:
        return pickle.loads(data) if data else {}
    except Exception as error:
        raise UserCodeError(
            f"a node cannot load your class: {describe(error)}. {_INSTEAD}"
        ) from None
