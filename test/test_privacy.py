"""What a player's messages reveal. No part of its linear cost is sent, not even rounded.

A player that sits at its bounds answers every price in the same way, however large its linear coefficients are. So
whatever it sends must be the same, bit for bit, for coefficients of any size: a leak of even one bit would differ.
"""

import numpy as np
import pytest

from drgne_ros.api import Game, Player
from drgne_ros.protocol import frames, letters
from drgne_ros.protocol.round import Post, Round
from drgne_ros.protocol.round.posts import Fault
from drgne_ros.scenario.generate import cournot
from simulation import Network, parts

SIZES = (1.1e3, 1.5e3, 3.7e4, 2.9e7)  # of the secret coefficient; the first two differ within one power of two
EVERY_WAY = pytest.mark.parametrize(
    "settings", [{}, {"method": "aggregative"}, {"method": "full"}, {"steps": "paper"}], ids=str
)


def said(game):
    """Return every segment that the players have sent."""
    network = Network(parts(game), frame=10**6)
    network.tape = []
    assert network.run() and network.result().converged
    return [(address, frames.read_frame(data[4:]).segment) for address, data in network.tape], network.result()


def transcript(secret, place, settings):
    own = {"lower": 0, "upper": 3, "uses": [[1, 1]]}
    players = [Player(name, 2, cost={"quadratic": 1, "linear": [-4, -2]}, **own) for name in "abc"]
    players[place] = Player("abc"[place], 2, cost={"quadratic": 1, "linear": [-secret, secret / 3]}, **own)
    return said(Game(players, shared={"upper": [8]}, graph={"kind": "path"}, solver=settings))[0]


@EVERY_WAY
@pytest.mark.parametrize("place", [0, 1], ids=["leaf", "root"])
def test_the_messages_do_not_depend_on_the_size_of_a_linear_coefficient(settings, place):
    first, *others = (transcript(secret, place, settings) for secret in SIZES)
    assert len(first) > 30
    assert [other == first for other in others] == [True] * len(others)


@pytest.mark.parametrize("bits", [0, 2])
def test_that_comparison_sees_a_coefficient_that_is_rounded_to_a_few_bits(monkeypatch, bits):
    start = Round.__init__

    def leaking(self, terms, player, place, memory, watch=None):
        start(self, terms, player, place, memory, watch)
        fraction, exponent = np.frexp(np.abs(player.model.linear).max())
        if place.parent is None:  # nobody acts on a fault of the root's
            self.outbox.append(Post(0, None, (Fault("", str(np.ldexp(np.ceil(fraction * 2**bits), exponent - bits))),)))

    monkeypatch.setattr(Round, "__init__", leaking)
    assert transcript(SIZES[0], 1, {}) != transcript(SIZES[2], 1, {})


@pytest.mark.parametrize("method", ["sparse", "aggregative"])
def test_no_cost_and_no_decision_is_sent_where_no_cost_reads_another_player(method):
    game = cournot(6, 3, seed=1).with_settings({"method": method})
    segments, result = said(game)
    everything = b"".join(segment.body + segment.first + segment.second for _, segment in segments)
    costs = [x for player in game.players for x in (*player.model.linear, *player.model.quadratic.data)]
    inside = [x for player in game.players for x in result.decisions[player.name] if 0 < x < player.upper.min()]
    assert inside and letters.floats(result.multiplier) in everything
    assert not [x for x in costs + inside for sign in (1, -1) if letters.floats(np.array([sign * x])) in everything]
