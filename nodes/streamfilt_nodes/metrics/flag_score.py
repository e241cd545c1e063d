from typing import Annotated, Any, Literal

import numpy as np

from streamfilt.node import DAMAGED, Block, Context, InputError, State, StreamInfo, param
from streamfilt_nodes.metrics.base import Score, ratio


class FlagScore(Score):
    """Score the flags against the true mask that noise nodes upstream have recorded.

    It reports `precision`, `recall` and `f1`, and the counts `found`, `false` and `missed`.
    """

    per: Annotated[
        Literal["value", "row"], param("Count values, or rows of which more than half is damaged.")
    ] = "value"

    def start(self, info: StreamInfo) -> State:
        return {"found": 0, "false": 0, "missed": 0}

    def count(self, block: Block, rows: slice, run: Context) -> None:
        if "truth" not in block.extras:
            raise InputError(
                "there is no true mask to score against: put an impulse or line noise node upstream"
            )
        truth = np.asarray(block.extras["truth"][rows])
        flagged = np.zeros_like(truth) if block.flags is None else block.flags[rows] & DAMAGED > 0
        if self.per == "row":
            truth, flagged = truth.mean(axis=1) > 0.5, flagged.mean(axis=1) > 0.5
        for name, mask in (
            ("found", flagged & truth),
            ("false", flagged & ~truth),
            ("missed", ~flagged & truth),
        ):
            run.state[name] += int(np.count_nonzero(mask))

    def metrics(self, state: State, info: StreamInfo) -> dict[str, Any]:
        found, false, missed = state["found"], state["false"], state["missed"]
        return {
            "precision": ratio(found, found + false),
            "recall": ratio(found, found + missed),
            "f1": ratio(2 * found, 2 * found + false + missed),
            **state,
        }
