"""A whole round in one process's memory: the code of the nodes, with all players in one batch."""

from __future__ import annotations

from drgne_ros.game.game import Game
from drgne_ros.game.result import Result
from drgne_ros.game.terms import Terms
from drgne_ros.local.reading import players_read
from drgne_ros.protocol.round.mail import Mail
from drgne_ros.protocol.round.run import Run, Watcher
from drgne_ros.splitting.batch import Batch
from drgne_ros.splitting.channels import card_of
from drgne_ros.splitting.layout import Place, lay_out
from drgne_ros.termination.ending import Ending


def iterate(game: Game, terms: Terms, watch: Watcher | None = None) -> Result:
    """Run to an end. `watch` is called after each iteration. Ctrl-C gives `interrupted`."""
    reads = reads_of(game, terms)
    while True:
        run = Run(Batch(terms, game.players, places_of(game, terms, reads)), Mail(None, {}), watch)
        try:
            while run.ending is None and run.unheld is None:
                run.advance(may_iterate=True)
        except KeyboardInterrupt:
            return run.result(Ending("interrupted"))
        finally:
            run.close()
        if run.ending is not None:
            return run.result(run.ending)
        assert run.unheld is not None
        reads[run.unheld.player].update(run.unheld.names)  # as on nodes, this calls for a new epoch


def reads_of(game: Game, terms: Terms) -> dict[str, set[str]]:
    """Return whom each player's Python cost is known to read, where that decides who holds what."""
    sparse = terms.method == "sparse"
    return {player.name: players_read(player, game.sizes) if sparse else set() for player in game.players}


def places_of(game: Game, terms: Terms, reads: dict[str, set[str]]) -> list[Place]:
    """Return the places that an elected root would give the players."""
    cards = [card_of(player, position, reads[player.name]) for position, player in enumerate(game.players)]
    names = game.graph.names
    return list(lay_out(terms, cards, [(names[tail], names[head]) for tail, head in game.graph.edges]).values())
