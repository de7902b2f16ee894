"""A round's mailboxes. The round is written as straight-line code, which yields whenever it has to wait for mail."""

from __future__ import annotations

from collections import deque
from collections.abc import Generator, Sequence
from enum import Enum, auto
from typing import Any, NamedTuple, TypeVar

from drgne_ros.game.values import Array
from drgne_ros.protocol.round.posts import (
    Directive,
    Fault,
    MalformedPost,
    OpeningDirective,
    OpeningReport,
    Post,
    Report,
    RoundRecord,
    Seed,
)
from drgne_ros.protocol.round.scope import length_of
from drgne_ros.splitting.layout import Edge, Place
from drgne_ros.termination.ending import Answer


class Wait(Enum):
    """Why a round has paused."""

    STEP = auto()  # for its peers' numbers; records can wait for the next step, and ride on its post
    TREE = auto()  # for its parent or its children
    PACE = auto()  # for leave to begin an iteration


T = TypeVar("T")
Waiting = Generator[Wait, None, T]
Peer = str | Edge  # a neighbour, or the arbitrator of an edge


class Heard(NamedTuple):
    """One step's mail from outside the batch, link after link. `edges` is None if there are no arbitrators."""

    neighbours: Sequence[Array]
    edges: Sequence[Array] | None
    seeds: dict[Edge, Seed]


class Mail:
    """`place` is None for a batch of all players, who write to nobody. `widths` are those of the peers' steps."""

    def __init__(self, place: Place | None, widths: dict[Peer, int]) -> None:
        self._place, self._widths = place, widths
        self.outbox: list[Post] = []
        self.fault: Fault | None = None  # the first that a child has reported
        self._step, self._unsent = 0, list[RoundRecord]()
        self._steps: dict[Peer, deque[Post]] = {peer: deque() for peer in widths}
        self._parent = None if place is None else place.parent
        self._branches = {} if place is None else {branch.name: len(branch.channels) for branch in place.branches}
        self._reports: dict[str, deque[Any]] = {child: deque() for child in self._branches}
        self._directives: deque[Any] = deque()
        self._awaited: Sequence[Peer] = ()  # in the tree

    @property
    def is_root(self) -> bool:
        """Whether the sums over the whole game end here."""
        return self._parent is None

    def receive(self, sender: Peer, post: Post) -> None:
        """Sort a peer's next post. Raises `MalformedPost`, and then keeps nothing of it."""
        if (queue := self._steps.get(sender)) is None:
            raise MalformedPost(f"{sender} is no peer in this epoch")
        step, values, records = post
        if values is not None and (step != self._step + len(queue) or len(values) != self._widths[sender]):
            raise MalformedPost(f"step {step} of {sender} is out of turn, or has the wrong length")
        mine = records and [record for record in records if self._is_for_me(sender, record)]
        if values is not None:
            queue.append(post)
        for record in mine:
            if isinstance(record, Fault):
                self.fault = self.fault or record
            else:
                (self._directives if sender == self._parent else self._reports[str(sender)]).append(record)

    def _is_for_me(self, sender: Peer, record: RoundRecord) -> bool:
        """A post reaches all neighbours, but a report is for the parent only, and a directive for the children."""
        if isinstance(record, OpeningDirective | Directive) and sender == self._parent and self._place:
            least = self._place.inherited.max(initial=-1) + 1
            fits = all(length_of(part) >= least for part in _by_channel(record))
        elif isinstance(record, OpeningReport | Report | Answer | Fault) and sender in self._branches:
            fits = all(length_of(part) == self._branches[str(sender)] for part in _by_channel(record))
        else:
            return False
        if not fits:
            raise MalformedPost(f"the {type(record).__name__} of {sender} is about other channels")
        return True

    def send_up(self, record: RoundRecord) -> None:
        """Queue a record for the parent."""
        self._unsent.append(record)

    def send_down(self, record: RoundRecord) -> None:
        """Queue a record for the children, if there are any."""
        if self._branches:
            self._unsent.append(record)

    def flush(self) -> None:
        """Post the queued records now, since no step is coming for them to ride on."""
        if self._unsent:
            self._post(None)

    def _post(self, values: Array | None, seeds: Sequence[Seed] = ()) -> None:
        self.outbox.append(Post(self._step, values, (*self._unsent, *seeds)))
        self._unsent = []

    def exchange(self, values: Array, seeds: Sequence[Seed]) -> Waiting[Heard]:
        """Post a step, and wait for the same step of every peer."""
        if self._place is None:
            return Heard((), None, {})
        self._post(values, seeds)
        while not all(self._steps.values()):
            yield Wait.STEP
        self._step += 1
        posts = {peer: queue.popleft() for peer, queue in self._steps.items()}
        name, neighbours, edges, sown = self._place.name, list[Array](), list[Array](), {}
        for peer, post in posts.items():
            assert post.values is not None
            (neighbours if isinstance(peer, str) else edges).append(post.values)
            for record in post.records:
                if isinstance(record, Seed) and record.tail == name:
                    sown[name, str(peer)] = record
        return Heard(neighbours, edges or None, sown)

    def from_children(self, kind: type[T]) -> Waiting[list[T]]:
        """Wait for the next record of every child."""
        while silent := [child for child, queue in self._reports.items() if not _heads(queue, kind)]:
            self._awaited = silent
            yield Wait.TREE
        return [queue.popleft() for queue in self._reports.values()]

    def from_parent(self, kind: type[T]) -> Waiting[T]:
        """Wait for the parent's next record."""
        while not _heads(self._directives, kind):
            self._awaited = [str(self._parent)]
            yield Wait.TREE
        return self._directives.popleft()

    def awaited(self, wait: Wait) -> list[Peer]:
        """Return the peers whose mail would end a pause."""
        if wait is Wait.STEP:
            return [peer for peer, queue in self._steps.items() if not queue]
        return list(self._awaited) if wait is Wait.TREE else []


def _heads(queue: deque[Any], kind: type) -> bool:
    return bool(queue) and isinstance(queue[0], kind)


def _by_channel(record: RoundRecord) -> list[Any]:
    match record:
        case OpeningReport():
            parts: list[Any] = [record.sums]
        case OpeningDirective():
            parts = [record.start]
        case Report():
            parts = [record.rows, record.moves]
        case Directive():
            parts = [record.weights, record.consensus, record.direction]
        case _:
            parts = []
    return [part for part in parts if part is not None]
