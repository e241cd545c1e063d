"""Records in a node's state."""

from streamfilt.node import State


def with_field_names(stored: State, fresh: State) -> State:
    """State from when records were kept as bare numbers or bytes, in the types that `fresh` state has."""
    types = {name: value.dtype for name, value in fresh.items() if hasattr(value, "dtype")}
    return stored | {name: stored[name].view(dtype) for name, dtype in types.items() if dtype.names}
