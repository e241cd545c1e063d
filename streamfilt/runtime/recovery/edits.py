"""Takes a stream over to an edited graph.

The graph that it began with runs first, with its sources stopped, until every row that had arrived is in
the outputs. Nothing is then in flight. The new graph starts from a checkpoint that holds only where each
source and each output stands, and what the nodes that are unchanged have learnt.
"""

import contextlib
import json
import shutil
from collections.abc import Iterator
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any

from streamfilt.errors import InputError
from streamfilt.graph.plan import Plan
from streamfilt.node import Sink, Source
from streamfilt.node.window import State
from streamfilt.runtime.recovery.journal import Journal
from streamfilt.runtime.recovery.plans import differences, form_of, parse, rebuilt, text_of
from streamfilt.runtime.recovery.records import sync
from streamfilt.runtime.recovery.store import NEXT, RUN, Claim, Store, exclusively, refusal, take_next
from streamfilt.stream import END, Block, Event, Item
from streamfilt.stream.position import Position

_Form = dict[str, Any]


@dataclass(frozen=True)
class Edit:
    before: str
    after: str
    """The two plans, as they are stored."""
    changes: list[str]
    workers: list[str]
    """Those that must end the old graph's run."""

    def carry_over(self, folder: Path) -> dict[str, int] | None:
        """Give the state to the new graph, and say each source's next row; `None` if it is too early."""
        try:
            with exclusively(folder), contextlib.ExitStack() as stack:
                if not (folder / RUN).exists():
                    return {}
                if (folder / RUN / "plan.json").read_text() == self.after:  # Another worker has done it.
                    return {}
                hosts: State = {}
                for worker in self.workers:
                    store = stack.enter_context(contextlib.closing(Store(folder, worker, self.before)))
                    if not store.try_lock():
                        return None
                    hosts |= (store.load() or {"hosts": {}})["hosts"]
                if not all(host["ended"] for host in hosts.values()):
                    return None
                self._write_next(folder, hosts)
                take_next(folder)
        except OSError as error:
            raise InputError(f"cannot keep state in {folder}: {error.strerror}") from None
        return {name: host["cursor"]["stop"] for name, host in hosts.items() if "cursor" in host}

    def _write_next(self, folder: Path, hosts: State) -> None:
        old, new = (json.loads(text)["steps"] for text in (self.before, self.after))
        shutil.rmtree(draft := folder / f"{NEXT}.draft", ignore_errors=True)
        for worker in {step["worker"] for step in new.values()}:
            with contextlib.closing(Store(draft, worker, self.after)) as store:
                carried = {}
                for name in (name for name in hosts.keys() & new if new[name]["worker"] == worker):
                    folders = folder / RUN / f"{name}.node", store.node_folder(name)
                    if host := self._carried(hosts[name], old[name], new[name], *folders):
                        carried[name] = host | {"ended": False}
                store.save({"hosts": carried, "queues": {}, "senders": {}, "receivers": {}})
        for path in draft.rglob("*"):
            sync(path)
        (draft / RUN).rename(folder / NEXT)
        draft.rmdir()

    def _carried(self, host: State, old: _Form, new: _Form, source: Path, target: Path) -> State | None:
        """What a node takes along. Each is told its input's info anew, since that may have changed."""
        if "cursor" in host:
            return self._carried_source(host, old, new, source, target)
        if "mark" in host and (old["type"], _path(old)) == (new["type"], _path(new)):
            kept = host | {"info": None}
        elif _is_same(old, new) and len(new["inputs"]) == 1 and host.get("driver"):
            learnt = {"infos": host["infos"], "driver": host["driver"]}
            kept = host | {"infos": {}, "unread": [*new["inputs"]], "draining": [], "driver": None}
            kept["learnt"] = learnt
        else:
            return None
        if source.exists():
            shutil.copytree(source, target, dirs_exist_ok=True)
        return kept

    def _carried_source(self, host: State, old: _Form, new: _Form, source: Path, target: Path) -> State:
        """A feed that is read in another way may have other columns, so it keeps only its count of rows."""
        cursor, info = Position(stop=host["cursor"]["stop"]), host["statistics"]["info"]
        if info and any(source.glob("*.journal")):
            items: list[Item] = [Block.empty(cursor.stop, info)]
            if _is_same(old, new):
                event = Event(cursor.stop, "edit", {"changes": self.changes}, source.stem)
                items = [*Journal(source).replay(), Block.empty(cursor.stop, info, [event])]
                cursor.early_events = host["cursor"]["early_events"]
            with contextlib.closing(Journal(target)) as journal:
                for item in (item for item in items if item is not END):
                    journal.append(item)
        return host | {"cursor": asdict(cursor)} | ({} if _path(old) == _path(new) else {"bookmark": {}})


def edit_for(plan: Plan, claim: Claim, folder: Path) -> tuple[Edit, Plan] | None:
    """How the graph differs from the one that the state belongs to, and that one; `None` if it does not."""
    if claim.plan is None or not (changes := [*differences(stored := parse(claim.plan, folder), plan)]):
        return None
    old: dict[str, Any] = stored["steps"]
    new: dict[str, Any] = form_of(plan)["steps"]
    for name, step in old.items():
        if not step["inputs"] and not _may_follow(step, new.get(name), plan, name):
            raise refusal(folder, f"cannot go on with the source '{name}' changed or gone")
    changes += [*_by_release(old, new, changes)]
    # An output that has been given up is most often one that no longer answers.
    given_up = {
        name
        for name, step in old.items()
        if step["inputs"] and "://" in _path(step) and _path(step) != _path(new.get(name, {}))
    }
    ending = rebuilt(stored, plan)
    steps = {n: s for n, s in ending.steps.items() if not (n in given_up and isinstance(s.node, Sink))}
    ending = replace(ending, steps=steps)
    return Edit(claim.plan, text_of(plan), changes, ending.workers), ending


def _may_follow(old: _Form, new: _Form | None, plan: Plan, name: str) -> bool:
    """A feed can be found elsewhere. What is read again up to its row must give the same rows."""
    if new is None or not isinstance(node := plan.steps[name].node, Source):
        return False
    given = {*old["given"], *new["given"]} - {"pace"}
    is_same = all(old["parameters"].get(key) == new["parameters"].get(key) for key in given)
    was_feed = _path(old) == _path(new) or _path(old) == "-" or "://" in _path(old)
    is_alike = (old["type"], old["kind"]) == (new["type"], new["kind"])
    return is_alike and (is_same or (was_feed and node.is_live()))


def _by_release(old: _Form, new: _Form, changes: list[str]) -> Iterator[str]:
    """The new graph is planned as it would be today, even where its user has changed nothing."""
    differing = [name for name in old if name not in new or not _is_same(old[name], new[name])]
    for owner in dict.fromkeys(old[name]["recipe"] or name for name in differing):
        if not any(f"'{owner}'" in change or "--report" in change for change in changes):
            yield f"'{owner}' has this release's recipe and defaults"


def _is_same(old: _Form, new: _Form) -> bool:
    """A parameter that is new since the old plan was stored counts only if the user gives it."""
    keys = {*old["parameters"], *new["given"]}
    return (old["type"], old["changes"]) == (new["type"], new["changes"]) and all(
        old["parameters"].get(key) == new["parameters"].get(key) for key in keys
    )


def _path(step: _Form) -> str:
    return str(step.get("parameters", {}).get("path", ""))
