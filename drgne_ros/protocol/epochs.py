"""A player's way into each epoch. A start, a restart, a silence and a card that has grown all have this one remedy."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Sequence

from drgne_ros.protocol.election import Election
from drgne_ros.protocol.endpoint import Endpoint
from drgne_ros.protocol.links import Setup
from drgne_ros.protocol.part import Address, Agreement
from drgne_ros.protocol.phases import TRANSITIONS, Phase, Trigger
from drgne_ros.protocol.records import Charter, Epoch, Gather, Join, Notice, Seats
from drgne_ros.protocol.round import Post
from drgne_ros.splitting.layout import Place


class Voter(Endpoint):
    """Takes part in elections, and hands on only the letters of the present epoch."""

    def __init__(self, agreement: Agreement, name: str, sources: Sequence[Address], setup: Setup) -> None:
        super().__init__(agreement, name, sources, setup)
        self.name, self.phase = name, Phase.MEETING
        self._election: Election | None = None
        self._highest = 0  # of the epochs that it has heard of
        self._current: set[Address] = set()  # the peers that are in its epoch
        self._early: list[tuple[Address, int, Notice | Post]] = []  # from neighbours that got their places sooner

    @property
    def epoch(self) -> Epoch:
        """The epoch that it is in; between epochs, one that nobody calls."""
        return Epoch() if self._election is None else self._election.epoch

    @abstractmethod
    def _own_report(self, neighbours: dict[str, int]) -> Gather:
        """Return what this player brings into an epoch with these neighbours."""

    @abstractmethod
    def _seats_for(self, gather: Gather) -> Seats:
        """As the elected player, decide an epoch."""

    @abstractmethod
    def _leave_epoch(self, now: float) -> None:
        """Give up whatever was under way."""

    @abstractmethod
    def _seated(self, charter: Charter, place: Place | None, now: float) -> None:
        """Begin an epoch."""

    @abstractmethod
    def _act_on(self, sender: Address, notice: Notice, now: float) -> None:
        """Take a notice of the present epoch."""

    @abstractmethod
    def _play(self, sender: Address, round_number: int, post: Post) -> None:
        """Take a post of the present epoch."""

    def _move(self, trigger: Trigger) -> bool:
        """Follow the table. Return False if it does not allow this now."""
        allowed = trigger in TRANSITIONS[self.phase]
        self.phase = TRANSITIONS[self.phase].get(trigger, self.phase)
        return allowed

    def _neighbours(self) -> dict[str, int]:
        """Return the boots of the players whose links are up."""
        return {source: link.boot for source, link in self._links.linked().items() if isinstance(source, str)}

    def _call_epoch(self, now: float) -> None:
        self._move(Trigger.LINKED)
        self._enter(Epoch(self._highest + 1, self._setup.boot), None, now)

    def _step_out(self, now: float) -> None:
        """Wait for links."""
        if self._move(Trigger.UNLINKED):
            self._leave_epoch(now)
            self._election, self._early, self._current = None, [], set()

    def _enter(self, epoch: Epoch, parent: str | None, now: float) -> None:
        self._leave_epoch(now)
        self._set_ending(None, now)
        neighbours = self._neighbours()
        self._highest, self._early = max(self._highest, epoch.number), []
        self._current.clear()
        self._election = Election(epoch, parent, self._setup.boot, neighbours, self._own_report(neighbours))
        self._notices.append(self._election.join)

    def _take_notice(self, sender: Address, notice: Notice, now: float) -> None:
        if isinstance(notice, Join):
            self._take_join(sender, notice, now)
        elif self._election is None or sender not in self._current:
            return
        elif isinstance(notice, Gather):
            self._election.gathered(str(sender), notice)
        elif isinstance(notice, Seats):
            if sender == self._election.parent:
                self._take_seats(notice, now)
        elif self.phase is Phase.ELECTING:
            self._early.append((sender, 0, notice))
        else:
            self._act_on(sender, notice, now)

    def _take_post(self, sender: Address, round_number: int, post: Post) -> None:
        if sender in self._current:
            if self.phase is Phase.ELECTING:
                self._early.append((sender, round_number, post))
            else:
                self._play(sender, round_number, post)

    def _take_join(self, sender: Address, join: Join, now: float) -> None:
        self._current.discard(sender)
        if isinstance(sender, str):  # an arbitrator only follows
            self._highest = max(self._highest, join.epoch.number)
            if join.epoch > self.epoch and self._setup.boot in join.peers and self._move(Trigger.WAVE):
                self._enter(join.epoch, sender, now)
        if self._election is None or join.epoch != self.epoch:
            return
        if not isinstance(sender, str) or sender in self._election.neighbours:  # a link may be newer than the epoch
            self._current.add(sender)
            self._election.joined(str(sender), join)

    def _vote(self, now: float) -> None:
        """Report to the parent, or as the elected player decide, once the subtree is complete."""
        if self._election is not None and (gather := self._election.report()) is not None:
            if self._election.parent is None:
                self._take_seats(self._seats_for(gather), now)
            else:
                self._notices.append(gather)

    def _take_seats(self, seats: Seats, now: float) -> None:
        if self._election is None or not self._move(Trigger.SEATED):
            return
        place, onward = self._election.seated(seats)
        if onward.places or place is None:
            self._notices.append(onward)
        early, self._early = self._early, []
        self._seated(seats.charter, place, now)
        for sender, round_number, item in early:
            if isinstance(item, Post):
                self._take_post(sender, round_number, item)
            else:
                self._take_notice(sender, item, now)
