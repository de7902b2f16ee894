"""One round within an epoch: the opening, the iteration in lock step, and the sums that steer and end it."""

from drgne_ros.protocol.round.arbitrator import EdgeRound
from drgne_ros.protocol.round.memory import Memory
from drgne_ros.protocol.round.player import Round
from drgne_ros.protocol.round.posts import MalformedPost, Post, RoundRecord
from drgne_ros.termination.ending import Ending

__all__ = ["EdgeRound", "Ending", "MalformedPost", "Memory", "Post", "Round", "RoundRecord"]
