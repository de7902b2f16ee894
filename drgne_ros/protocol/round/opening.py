"""The sweeps over the tree that open a round."""

from __future__ import annotations

from dataclasses import dataclass, replace

from drgne_ros.local.problems import LocalProblems
from drgne_ros.protocol.round.mail import Mail, Waiting
from drgne_ros.protocol.round.memory import Saved
from drgne_ros.protocol.round.posts import OpeningDirective, OpeningReport, Wishes
from drgne_ros.protocol.round.scope import Scope
from drgne_ros.splitting.batch import Batch
from drgne_ros.splitting.opening import Opening, Start, start_of

_MOST_SWEEPS = 3  # after these, the stiffness that couplings give is within a small factor of its limit


@dataclass(frozen=True)
class Opened:
    """`stewarded` is the start of the channels whose steward is in the batch. `saved` is None after a cold start."""

    opening: Opening
    stewarded: Start
    caution: int
    saved: Saved | None


def open_round(
    batch: Batch, scope: Scope, mail: Mail, centred: bool, saved: Saved | None, local: LocalProblems | None, cold: bool
) -> Waiting[Opened]:
    """Give every channel its start. If any player asks for a `cold` start, all forget what they have `saved`."""
    opening, sweeps = Opening(batch, saved.warm if saved else None, local, centred), 0
    while True:
        sweeps += 1
        own = opening.sums()
        below = yield from mail.from_children(OpeningReport)
        complete, upward = scope.gather(own, [report.sums for report in below])
        wishes = Wishes(opening.wants_more, cold, saved.warm.caution if saved else 0)
        wishes = sum((report.wishes for report in below), wishes)
        if mail.is_root:
            above, wishes = None, replace(wishes, again=wishes.again and sweeps < _MOST_SWEEPS)
        else:
            mail.send_up(OpeningReport(upward, wishes))
            directive = yield from mail.from_parent(OpeningDirective)
            above, wishes = directive.start, directive.wishes
        stewarded = start_of(complete, scope.kinds)
        by_slot, downward = scope.spread(stewarded, above)
        mail.send_down(OpeningDirective(downward, wishes))
        if wishes.cold:
            opening, sweeps, saved, cold = Opening(batch, None, None, centred), 0, None, False
            continue
        opening.learn(by_slot)
        if not wishes.again:
            return Opened(opening, stewarded, wishes.caution, saved)
