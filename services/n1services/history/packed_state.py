"""A state as bytes for the spool: equal states give equal bytes, and reading them runs no code."""

import base64
import json
from dataclasses import replace
from typing import Any

import numpy as np

from n1engine.grid import Operation, State


def packed(state: State) -> bytes:
    return json.dumps([_columns(state) | {"operation": None}, state.operation and _columns(state.operation)]).encode()


def unpacked(data: bytes) -> State:
    state, operation = json.loads(data)
    return replace(State(**_arrays(state)), operation=operation and Operation(**_arrays(operation)))


def _columns(value: State | Operation) -> dict[str, Any]:
    return {
        name: [each.dtype.str, base64.b64encode(each.tobytes()).decode()] if isinstance(each, np.ndarray) else each
        for name, each in vars(value).items()
    }


def _arrays(columns: dict[str, Any]) -> dict[str, Any]:
    return {
        name: np.frombuffer(base64.b64decode(each[1]), each[0]).copy() if isinstance(each, list) else each
        for name, each in columns.items()
    }
