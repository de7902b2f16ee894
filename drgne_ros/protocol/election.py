"""One epoch's election: a wave spreads from the caller, entries flow back to it, and places flow out again."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping, Sequence

from drgne_ros.game.errors import GameError, counted
from drgne_ros.game.terms import Terms
from drgne_ros.protocol import roster
from drgne_ros.protocol.records import Charter, Entry, Epoch, Gather, Join, Seats
from drgne_ros.splitting.layout import Place, lay_out


class Election:
    """One player's part in it. `neighbours` are their boots by name, and `parent` is None at the caller."""

    def __init__(self, epoch: Epoch, parent: str | None, boot: int, neighbours: Mapping[str, int], own: Gather) -> None:
        self.epoch, self.parent, self._boot, self._own = epoch, parent, boot, own
        self.join = Join(epoch, parent, tuple(neighbours.values()))
        self.entry, self.neighbours = own.entries[0], neighbours
        self._unheard = set(neighbours)  # who has neither joined under another parent, nor reported as a child
        self._children: set[str] = set()
        self._gathers: list[Gather] = []
        self._below: set[str] | None = None  # once it has reported

    @property
    def awaited(self) -> list[str]:
        """The neighbours that it waits for."""
        return sorted(self._unheard) or ([] if self.parent is None else [self.parent])

    def joined(self, neighbour: str, join: Join) -> None:
        """Note that a neighbour is in this epoch. One that does not count on this player is about to call another."""
        if self._boot in join.peers and neighbour in self._unheard:
            if join.parent == self.entry.card.name:
                self._children.add(neighbour)
            else:
                self._unheard.discard(neighbour)

    def gathered(self, neighbour: str, gather: Gather) -> None:
        """Take a neighbour's report, if it is a child's."""
        if neighbour in self._children and neighbour in self._unheard:
            self._unheard.discard(neighbour)
            self._gathers.append(gather)

    def report(self) -> Gather | None:
        """Return the subtree's report, once: when it is complete."""
        if self._unheard or self._below is not None:
            return None
        gathers, self._gathers = [self._own, *self._gathers], []
        entries = tuple(entry for gather in gathers for entry in gather.entries)
        self._below = {entry.card.name for entry in entries[1:]}
        return Gather(entries, roster.merged(*(gather.roster for gather in gathers)))

    def seated(self, seats: Seats) -> tuple[Place | None, Seats]:
        """Return this player's place, and the seats to pass on."""
        own = next((place for place in seats.places if place.name == self.entry.card.name), None)
        return own, Seats(seats.charter, tuple(place for place in seats.places if place.name in (self._below or ())))


def seats_for(terms: Terms, entries: Sequence[Entry]) -> Seats:
    """Return everybody's places, or the reason why these players do not make a game."""
    last_round, cycle = max(entry.round for entry in entries), max(entry.cycle for entry in entries)
    if any(0 < entry.void == last_round for entry in entries):
        last_round -= 1
    try:
        _require_one_graph(terms, entries)
        edges = sorted({edge for entry in entries for edge in entry.edges})
        places = lay_out(terms, [entry.card for entry in entries], edges)
    except GameError as error:
        return Seats(Charter(last_round, cycle, refusal=str(error)), ())
    live = any(entry.live for entry in entries)
    sizes = tuple((entry.card.name, entry.card.size) for entry in entries) if live else ()
    return Seats(Charter(last_round, cycle, sizes), tuple(places.values()))


def _require_one_graph(terms: Terms, entries: Sequence[Entry]) -> None:
    names = Counter(entry.card.name for entry in entries)
    for name in (name for name, count in names.items() if count > 1):
        raise GameError(f"two nodes run as {name}: stop one, or give it another namespace")
    for (tail, head), count in Counter(edge for entry in entries for edge in entry.edges).items():
        if count != 2 or tail not in names or head not in names:
            raise GameError(f"the parts of {tail} and {head} disagree about the direction of their edge")
    if terms.count not in (0, len(entries)):
        raise GameError(f"public.count is {terms.count}, but the edges join {counted(len(entries), 'player')}")
