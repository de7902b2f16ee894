"""An arbitrator's part in one round."""

from __future__ import annotations

from collections import deque

import numpy as np

from drgne_ros.game.terms import Terms
from drgne_ros.protocol.round.engine import engine_for
from drgne_ros.protocol.round.posts import MalformedPost, Post, Seed
from drgne_ros.splitting.layout import Edge


class EdgeRound:
    """Answers each step of the edge's two ends with the edge's state. It needs nothing of the epoch's layout."""

    def __init__(self, terms: Terms, edge: Edge) -> None:
        self._tail, self._head = edge
        self._arbitration = engine_for(terms).arbitration(terms)
        self._posts: dict[str, deque[Post]] = {end: deque() for end in edge}
        self._step = 0
        self.outbox: list[Post] = []

    def receive(self, sender: str, post: Post) -> None:
        """Take an end's next post. Raises `MalformedPost`."""
        if post.values is None:
            return
        if sender not in self._posts or post.step != self._step + len(self._posts[sender]):
            raise MalformedPost(f"step {post.step} of {sender} is out of turn")
        self._posts[sender].append(post)
        if all(self._posts.values()):
            self._answer(self._posts[self._head].popleft(), self._posts[self._tail].popleft())

    def _answer(self, head: Post, tail: Post) -> None:
        assert head.values is not None and tail.values is not None
        seed = next((each for each in head.records if isinstance(each, Seed) and each.tail == self._tail), None)
        with np.errstate(all="ignore"):
            self.outbox.append(Post(self._step, self._arbitration.step(head.values, tail.values, seed)))
        self._step += 1

    def waiting_for(self) -> list[str]:
        """Return the ends whose next step has not come."""
        return [end for end, posts in self._posts.items() if not posts]
