"""A run as JSON, and values fit for it."""

import json
import math
from typing import Any

import numpy as np

from streamfilt import __version__
from streamfilt.monitor.gauges import FLAGS, Gauges

SUMMARY_VERSION = 1


def jsonable(value: Any, most: int | None = None) -> Any:
    """Built-in types, with null for numbers that are not finite, and lists cut to `most` items."""
    if isinstance(value, dict):
        return {str(key): jsonable(item, most) for key, item in value.items()}
    if isinstance(value, np.generic) or (isinstance(value, np.ndarray) and not value.ndim):
        value = value.item()
    if isinstance(value, list | tuple | np.ndarray):
        return [jsonable(item, most) for item in value[:most]]
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    return value if isinstance(value, int | str | None) else str(value)


def summary_json(gauges: Gauges) -> str:
    """What `--json` prints. Scripts rely on these fields: add to them, but change none."""
    readings = gauges.read()
    totals = gauges.totals(readings)
    document = {
        "version": SUMMARY_VERSION,
        "streamfilt": __version__,
        "seconds": round(gauges.summary.seconds, 3),
        "stopped": gauges.summary.stopped,
        "delay": gauges.plan.delay,
        **{key: totals[key] for key in ("rows", "dropped", "restarts")},
        "flags": {flag: totals[flag] for flag in FLAGS if totals[flag] or flag != "suspect"},
        "nodes": {name: _node(gauges, name, gauge.dropped) for name, gauge in readings.items()},
    }
    return json.dumps(jsonable(document))


def _node(gauges: Gauges, name: str, dropped: int) -> dict[str, Any]:
    node = gauges.summary.nodes[name]
    return {
        "type": gauges.plan.steps[name].node.type_name(),
        "worker": node.worker,
        "rows": node.rows,
        "dropped": dropped,
        "busy_seconds": round(node.busy_seconds, 3),
        "events": node.event_counts,
        "metrics": node.metrics,
        "changes": node.changes,
    }
