"""What nodes tell each other around their rounds. docs/protocol.md tells the story that these records follow."""

from __future__ import annotations

from dataclasses import dataclass

from drgne_ros.game.values import Array
from drgne_ros.protocol.roster import Roster
from drgne_ros.protocol.round import Ending, RoundRecord
from drgne_ros.splitting.channels import Card
from drgne_ros.splitting.layout import Edge, Place

REFUSED = "refused"  # the status of bad input: a change, or parts that do not fit each other


@dataclass(frozen=True, order=True)
class Epoch:
    """Of two epochs that are called at once, the higher one spreads, and the player who called it is elected."""

    number: int = 0
    caller: int = 0  # its boot


@dataclass(frozen=True)
class Join:
    """The sender has entered an epoch, to which all that follows in its stream belongs."""

    epoch: Epoch
    parent: str | None = None  # from whom it heard of it
    peers: tuple[int, ...] = ()  # the boots of the neighbours on whom it counts


@dataclass(frozen=True)
class Holding:
    """What a player of an open game brings into an epoch."""

    boot: int
    identity: int
    generation: int
    held: Array
    awake: bool  # whether it can be sure that it has not been released
    leaving: bool


@dataclass(frozen=True)
class Entry:
    """What the elected player learns of each player: names and channels, never a cost."""

    card: Card
    edges: tuple[Edge, ...]
    round: int  # the last that it has begun
    cycle: int
    live: bool
    void: int = 0  # a round that it has left before its first step, and whose number is therefore free
    holding: Holding | None = None


@dataclass(frozen=True)
class Gather:
    """A subtree's entries, and all that its players know of the roster."""

    entries: tuple[Entry, ...]
    roster: Roster


@dataclass(frozen=True)
class Site:
    """An open game in one epoch. `newcomers` are present, but not yet on the roster."""

    roster: Roster
    newcomers: Roster
    missing: Roster
    budget: Array  # the limits of its rounds
    awake: bool  # whether rounds may run
    idle: tuple[str, ...]  # those who are leaving or not on the roster: they use nothing, unless they are admitted
    evicted: tuple[int, ...]  # the boots of second copies, which must go before there can be places

    @property
    def absent(self) -> tuple[str, ...]:
        """The names of the members that are not in this epoch."""
        return tuple(dict.fromkeys(member.name for member in self.missing))


@dataclass(frozen=True)
class Charter:
    """What all players learn of an epoch. If there is a `refusal`, nobody has a place."""

    round: int
    cycle: int
    sizes: tuple[tuple[str, int], ...] = ()  # of all players, in a live game
    refusal: str = ""
    site: Site | None = None


@dataclass(frozen=True)
class Seats:
    """The charter, and the places of all who are below the sender."""

    charter: Charter
    places: tuple[Place, ...]


@dataclass(frozen=True)
class Readiness:
    """What a subtree waits for. Each number only rises, so that a late report does no harm."""

    wanted: int = 0  # the round that a change with no cycle asks for
    next_cycle: int = 0  # the cycle that is wanted next
    reached: int = 0  # the cycle that all have reached
    laggards: tuple[str, ...] = ()  # some who have reached no more than that


@dataclass(frozen=True)
class Lag:
    """The root says who holds up a cycle; nobody, once it has run."""

    cycle: int = 0
    laggards: tuple[str, ...] = ()


@dataclass(frozen=True)
class Call:
    """The root begins a round on the changes up to a cycle. The `benched` pass numbers on, and use nothing."""

    round: int
    cycle: int
    benched: tuple[str, ...] = ()


@dataclass(frozen=True)
class Ended:
    """A round is over."""

    round: int
    ending: Ending


@dataclass(frozen=True)
class Unkept:
    """The names of changed fields that a restart would lose. The neighbours remember them."""

    fields: tuple[str, ...]


@dataclass(frozen=True)
class Reminder:
    """What an earlier start of a neighbour, now running as `boot`, had not kept."""

    boot: int
    fields: tuple[str, ...]


@dataclass(frozen=True)
class Usage:
    """A subtree's use of the shared rows, the summed sizes of its terms, and how far it could fall."""

    use: Array
    size: Array
    give: Array


@dataclass(frozen=True)
class Fall:
    """Step 1 of a handover. A new allowance is the use, plus `even`, less `cut` times what the player can give."""

    even: Array
    cut: Array


@dataclass(frozen=True)
class Fallen:
    """Step 2: a whole subtree has stored and published the smaller of its old and new allowances."""


@dataclass(frozen=True)
class Rise:
    """Step 3."""

    round: int


Handing = Usage | Fall | Fallen | Rise
Notice = Join | Gather | Seats | Readiness | Lag | Call | Ended | Unkept | Reminder | Handing


@dataclass(frozen=True)
class Content:
    """The records in a letter: notices, and then perhaps a round's post, whose floats travel beside them."""

    notices: tuple[Notice, ...] = ()
    records: tuple[RoundRecord, ...] = ()
    has_step: bool = True


@dataclass(frozen=True)
class Refusal:
    """An answer to a start with other terms: these are the sender's."""

    boot: int
    summary: tuple[tuple[str, str], ...]


@dataclass(frozen=True)
class Quit:
    """A run that is not live gives up."""

    ending: Ending


Aside = Refusal | Quit  # these travel outside the stream, since they must arrive where no epoch does
