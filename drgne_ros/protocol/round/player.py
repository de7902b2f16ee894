"""One player's part in one round, as the rest of the protocol sees it."""

from __future__ import annotations

import numpy as np

from drgne_ros.game.player import Player
from drgne_ros.game.result import Result
from drgne_ros.game.terms import Terms
from drgne_ros.game.values import Array
from drgne_ros.local.reading import players_read
from drgne_ros.protocol.round import views
from drgne_ros.protocol.round.engine import engine_for
from drgne_ros.protocol.round.mail import Mail, Peer, Wait
from drgne_ros.protocol.round.memory import Memory
from drgne_ros.protocol.round.posts import Post
from drgne_ros.protocol.round.run import Run, Watcher
from drgne_ros.splitting.batch import Batch
from drgne_ros.splitting.layout import Edge, Place
from drgne_ros.termination.ending import Ending


class Round:
    """Each peer's posts must arrive in order and once. The iterates then do not depend on when they arrive."""

    def __init__(
        self, terms: Terms, player: Player, place: Place, memory: Memory, watch: Watcher | None = None
    ) -> None:
        self._player, self._place, self._memory = player, place, memory
        widths: dict[Peer, int] = {}
        for link in place.links:
            neighbour, arbitrator = engine_for(terms).widths(terms, link)
            widths[link.tail if link.head == place.name else link.head] = neighbour
            if terms.settings.arbitrators == "nodes":
                widths[link.tail, link.head] = arbitrator
        self._mail = Mail(place, widths)
        saved, cold = memory.saved(player.model), memory.misleads(player.model)
        self._run = Run(Batch(terms, [player], [place]), self._mail, watch, saved, memory.local, cold)
        self.outgrown = False  # whether its card has grown, so that only a new epoch can go on

    @property
    def outbox(self) -> list[Post]:
        """The posts for all its peers, in order. The caller empties the list."""
        return self._mail.outbox

    @property
    def ending(self) -> Ending | None:
        """How the round ends. Only the root learns it here, and tells the others."""
        return self._run.ending

    @property
    def iteration(self) -> int:
        """The number of iterations that have ended."""
        return self._run.iteration

    @property
    def residual(self) -> float:
        """The last residual that the root has announced; infinite before the first."""
        return self._run.residual

    def receive(self, sender: Peer, post: Post) -> None:
        """Take the next post of a neighbour or an arbitrator. Raises `MalformedPost`."""
        self._mail.receive(sender, post)

    def advance(self, may_iterate: bool = True) -> bool:
        """Go on as far as the posts allow, beginning one iteration at most. Return whether another could begin."""
        run = self._run
        run.advance(may_iterate)
        if run.unheld is not None and not self.outgrown:
            sizes = {span.name: span.size for span in self._place.spans}
            self._memory.widen({*run.unheld.names, *players_read(self._player, sizes)})
            self.outgrown = True
        return run.wait is Wait.PACE and run.ending is None

    def waiting_for(self) -> list[Peer]:
        """Return the peers whose posts it needs next."""
        return self._mail.awaited(self._run.wait)

    def close(self, ending: Ending | None) -> None:
        """Keep a warm start for the next round. `ending` is None for a round that was given up."""
        run, memory = self._run, self._memory
        if ending is not None and ending.spoils_state:
            memory.keep(None, None, self._player.model)
        elif run.stage is not None and (saved := run.saved(ending)) is not None:
            memory.keep(saved, run.stage.engine.local, self._player.model)
        run.close()

    def result(self, ending: Ending) -> Result:
        """Return this player's result."""
        return self._run.result(ending)

    def public_layout(self) -> tuple[Array, Array]:
        """Return the fields `estimate` and `multiplier` of the `estimate` topic."""
        if self._run.stage is None:
            return self._unheld()
        return next(views.estimates(self._run, 0.0, with_prices=not self._place.variables))[1:]

    def edge_layout(self, edge: Edge) -> tuple[Array, Array]:
        """Return the fields `mu` and `z` of one of its edges' topics."""
        if self._run.stage is None:
            return self._unheld()
        return views.laid_out(self._run.batch, 0, self._run.stage.engine.edge_state(edge), 0.0)

    def _unheld(self) -> tuple[Array, Array]:
        return views.laid_out(self._run.batch, 0, np.zeros(len(self._place.channels)), 0.0)
