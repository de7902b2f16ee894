"""What players and arbitrators have in common: lock step, rounds, resending and ending.

| state | on | next |
|---|---|---|
| running | every peer's message of the awaited step | running, one step on |
| running | an ending: own, or a peer's in this round | ended |
| running | a later round, or signs of a restart | running, in the new round |
| ended | a wish for a new round, once no peer still needs this one's ending | running |
| ended | every peer has ended or stays silent (not live) | done |

docs/protocol.md gives the reasons.
"""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence

from drgne_ros.game.settings import Settings
from drgne_ros.protocol import health, messages, pieces
from drgne_ros.protocol.disputes import NOTICE, Disputes
from drgne_ros.protocol.health import Counters, Health
from drgne_ros.protocol.messages import EMPTY, ENDED, PRESENT, REFUSAL, REFUSED, STEP, Floats, Message
from drgne_ros.protocol.part import Agreement
from drgne_ros.protocol.resending import LATEST, Resending
from drgne_ros.splitting.referee import Ending

GRACE = 0.3  # seconds for which an ending is repeated after the last peer's has been heard
_LAST_ROUND = 2**62


class Endpoint(ABC):
    """Feed it `start`, `receive` and `tick`, and publish what appears in `outbox`.

    Peers are known by their index in `peers`, which holds their names for messages.
    """

    def __init__(self, agreement: Agreement, peers: Sequence[str], boot: int, live: bool) -> None:
        self.agreement, self.terms, self.peers, self.live = agreement, agreement.terms, list(peers), live
        self.settings = self.terms.settings  # its LOCAL_KEYS may be changed during a run
        self.outbox: list[Message] = []
        self.counters = Counters()
        self.round = 0
        self.awaited = 0  # the step that is needed from every peer
        self.ending: Ending | None = None
        self.disputes = Disputes(agreement, self.peers)
        self._game, self._boot = agreement.fingerprint, boot
        self._shape = self.terms.split, self.terms.shared.count
        self.cut_at(pieces.PIECE)
        self._assemblies = [pieces.Assembly() for _ in peers]
        self._met = [False] * len(peers)
        self._rejoined = False  # whether the run was under way before this node's start
        self._next_round = 0  # a round that waits to begin

    @abstractmethod
    def _open(self, previous: Ending | None, now: float) -> None:
        """Prepare a new round."""

    @abstractmethod
    def _advance(self, inbox: list[Message], now: float) -> None:
        """Take a half step with every peer's message."""

    @abstractmethod
    def _valid_survey(self, peer: int, message: Message) -> bool:
        """Tell whether a step's `survey` field has the right shape."""

    def _knows(self, ending: Ending) -> bool:
        """Tell whether this node took part in the iterate that the ending names."""
        return 2 * ending.iteration <= self.awaited

    def _may_lag(self) -> bool:
        """Tell whether a peer may still lack the message before the last."""
        return False

    def _held(self, now: float) -> bool:
        """Tell whether the next half step must wait."""
        return False

    def cut_at(self, floats: int) -> None:
        """Before the start, set the size of the pieces in which long messages are sent."""
        self._piece = floats
        self._resending = Resending(self.terms.settings, 1 + self.terms.width // floats)

    def start(self, now: float) -> None:
        """Begin the first round."""
        self._heard = [now] * len(self.peers)
        self._early: dict[int, Message] = {}
        self._begin(1, now)

    def _begin(self, number: int, now: float) -> None:
        previous, self.ending = self.ending, None
        self.round, self.awaited, self._next_round = number, 0, 0
        self._inbox: dict[int, Message] = {}
        self._ahead: dict[int, Message] = {}
        self._boots: list[int | None] = [None] * len(self.peers)
        self._past: set[int] = set()  # peers that need nothing more of this round
        self._all_past_at = math.inf
        self._sent = [self._notice(PRESENT)]  # what to repeat until there is a step to send
        self._resending.restart(now)
        self._open(previous, now)
        early, self._early = self._early, {}
        for peer, message in early.items():
            self._handle(peer, message, now)
        self._run(now)

    def request_round(self, number: int, now: float) -> None:
        """Begin a round: at once, or if this one has ended, when every peer has learnt that."""
        self._next_round = max(self._next_round, number)
        if self.ending is None or len(self._past) == len(self.peers):
            self._begin(self._next_round, now)

    def receive(self, peer: int, message: Message, now: float) -> None:
        """Take a message from a peer."""
        game, boot, number, step, kind, piece, count, first, second, survey, _ = message
        if game != self._game or kind == REFUSAL:
            self._foreign(peer, message, now)
            return
        if count != 1:
            if not piece < count or len(first) + len(second) + len(survey) > 2 * pieces.PIECE:
                self.counters.drops += 1
            elif not self._is_stale(peer, message) and (whole := self._assemblies[peer].add(message)):
                self.receive(peer, whole, now)
            elif number == self.round:
                self._heard[peer] = now
            return
        valid = (len(first), len(second)) == self._shape if kind == STEP else not (first or second)
        valid = valid and math.isfinite(sum(first, sum(second))) and 0 < number < _LAST_ROUND
        if not valid or ((survey or kind) and not self._valid_content(peer, message)):
            self.counters.drops += 1
            return
        if now - self._heard[peer] > 2 * LATEST or not self._met[peer]:  # it may have missed a lot
            self._met[peer] = True
            self.disputes.settle(peer)
            self._resending.restart(now)
        self._heard[peer] = now
        if step == self.awaited and number == self.round and boot == self._boots[peer] and not (kind or self.ending):
            self._inbox.setdefault(peer, message)
            if len(self._inbox) == len(self.peers):
                self._run(now)
        else:
            self._handle(peer, message, now)

    def _is_stale(self, peer: int, piece: Message) -> bool:
        same = piece.round == self.round and piece.kind == STEP and piece.boot == self._boots[peer]
        return same and (piece.step < self.awaited or (piece.step == self.awaited and peer in self._inbox))

    def _valid_content(self, peer: int, message: Message) -> bool:
        if not math.isfinite(sum(message.survey)):
            return False
        if message.kind == ENDED:
            return messages.read_ending(message, self.terms) is not None
        if message.kind == PRESENT:
            return not (message.survey or message.step)
        return message.kind == STEP and self._valid_survey(peer, message)

    def _handle(self, peer: int, message: Message, now: float) -> None:
        """Deal with every valid message but the usual one."""
        if self.ending is not None and self.ending.status == REFUSED:  # no later round can do better
            if message.kind == ENDED:
                self._passed(peer, now)
            return
        ending = messages.read_ending(message, self.terms) if message.kind == ENDED else None
        if ending is not None and ending.status == REFUSED and self.ending is None and not self.live:
            self._passed(peer, now)
            self._end(ending, now)
        elif message.round < self.round:
            return
        elif message.round > self.round:
            # A peer cannot get past a round's first step without this node, unless this node has restarted.
            joinable = not (ending.iteration if ending else message.step)
            self._rejoined |= not joinable or message.round > self.round + 1 or self.awaited <= 2
            self._early[peer] = message
            self._leave(peer, message.round + (not joinable), now)
        elif self._boots[peer] not in (None, message.boot):
            self.disputes.rebooted(peer, message.boot, now)
            if self._gives_up(now):
                return
            self._leave(peer, self.round + 1, now)
        elif ending is not None:
            self._boots[peer] = message.boot
            if self.ending is None and not self._knows(ending):
                self._rejoined = True
                self._leave(peer, self.round + 1, now)
                return
            self._passed(peer, now)
            if self.ending is None:
                self._end(ending, now)
            if self._next_round:
                self.request_round(self._next_round, now)
        elif self.ending is None:
            self._boots[peer] = message.boot
            if message.step > self.awaited + 1:
                self._rejoined = True
                self._leave(peer, self.round + 1, now)
            elif message.step >= self.awaited and message.kind == STEP:
                (self._inbox if message.step == self.awaited else self._ahead).setdefault(peer, message)
                self._run(now)

    def _leave(self, peer: int, number: int, now: float) -> None:
        self._passed(peer, now)
        self.request_round(number, now)

    def _passed(self, peer: int, now: float) -> None:
        if peer not in self._past:
            self._past.add(peer)
            if len(self._past) == len(self.peers):
                self._all_past_at = now
                self._resending.restart(now)

    def _run(self, now: float) -> None:
        count = len(self.peers)
        steps = 1 if count else 200  # a player on its own must leave time for other work
        while steps and self.ending is None and len(self._inbox) == count and not self._held(now):
            inbox = list(map(self._inbox.__getitem__, range(count)))
            self._inbox, self._ahead = self._ahead, {}
            self.awaited += 1
            if self.awaited % 2:
                self._resending.iterated(now)
            self._advance(inbox, now)
            steps -= not count

    def _publish(self, step: int, state: Floats, survey: Floats, now: float) -> None:
        """Send a half step's result."""
        if not math.isfinite(sum(state, sum(survey))):
            self._end(Ending("diverged", "the iterates grow without bound"), now)
            return
        split = self._shape[0]
        message = Message(
            self._game, self._boot, self.round, step, STEP, 0, 1, state[:split], state[split:], survey, ""
        )
        self._sent = [self._sent[-1], message] if step else [message]
        self._resending.restart(now)
        self._send(message)

    def _notice(self, kind: int, survey: Floats = EMPTY, note: str = "") -> Message:
        return Message(self._game, self._boot, self.round, 0, kind, 0, 1, EMPTY, EMPTY, survey, note)

    def _send(self, message: Message) -> None:
        size = len(message.first) + len(message.second) + len(message.survey)
        self.counters.floats_sent += size
        if size <= self._piece:
            self.outbox.append(message)
        else:  # in a new order each time, should a full buffer always lose the last ones
            parts = pieces.cut(message, self._piece)
            turn = 7 * self.counters.resends % len(parts)
            self.outbox += parts[turn:] + parts[:turn]

    def _end(self, ending: Ending, now: float) -> None:
        """End the round, and tell the peers."""
        self.ending, self._ended_at = ending, now
        if ending.status == "converged":
            for peer in range(len(self.peers)):
                self.disputes.settle(peer)
        survey = messages.write_ending(ending)
        self._sent = [self._notice(ENDED, survey, ending.note)]
        self._resending.restart(now)
        self._send(self._sent[0])
        self._ended(ending, now)

    def _ended(self, ending: Ending, now: float) -> None:  # noqa: B027 - only players have work to do here
        """React to the end of the round."""

    def _foreign(self, peer: int, message: Message, now: float) -> None:
        """Drop a message with other terms, and trade summaries so that both sides can name the difference."""
        self.counters.drops += message.kind != REFUSAL or message.game != self._game
        if message.game == self._game:
            return
        if message.kind != REFUSAL:
            if summary := self.disputes.answer(now):
                self._send(self._notice(REFUSAL, note=summary))
        elif not self._met[peer] or now - self._heard[peer] > 4 * LATEST:
            self.disputes.refused(peer, message.note, self._met[peer], now)

    def tick(self, now: float, resend: bool = True) -> None:
        """Let time pass: go on if held, give up on silent peers, and resend."""
        if self.ending is not None and self._next_round:
            self.request_round(self._next_round, now)
        if len(self._inbox) == len(self.peers):
            self._run(now)
        if not resend or now < self._resending.due:
            return
        self._gives_up(now)
        self._resending.resent(now)
        if self.peers:
            for message in self._sent if self._may_lag() else self._sent[-1:]:
                self.counters.resends += self.ending is None
                self._send(message)

    def _gives_up(self, now: float) -> bool:
        """End a run that is not live if a peer cannot be worked with, or has been silent for too long."""
        if self.ending is not None or self.live:
            return False
        if sentence := self.disputes.hopeless(now):
            self._end(Ending(REFUSED, sentence), now)
        elif silent := self.silent(now, self.settings.timeout):
            note = f"no message from {', '.join(self.peers[peer] for peer in silent)} for {self.settings.timeout:g} s"
            self._end(Ending("timeout", "; ".join([note, *list(self.disputes.sentences.values())[:1]])), now)
        return self.ending is not None

    def adjust(self, settings: Settings) -> None:
        """Take new values of the keys that devices need not agree on."""
        self.settings = settings

    def excuse(self, seconds: float) -> None:
        """Do not count as the peers' silence a time in which this node could not listen."""
        self._heard = [heard + seconds for heard in self._heard]

    def silent(self, now: float, seconds: float) -> list[int]:
        """Return the peers that have not been heard for so long."""
        return [peer for peer, heard in enumerate(self._heard) if now - heard > seconds]

    def done(self, now: float, grace: float = GRACE) -> bool:
        """Tell whether the node may leave: it has ended, and no peer that still talks needs it."""
        if self.ending is None or self.live:
            return False
        if len(self._past) == len(self.peers):
            return not self.peers or now >= self._all_past_at + grace
        gone = {*self._past, *self.silent(now, self.settings.timeout)}
        if self.ending.status == REFUSED:
            gone.update(self.silent(now, NOTICE))
        return len(gone) == len(self.peers) and now >= self._ended_at + grace

    def health(self, now: float) -> Health:
        """Return the node's state, for /diagnostics."""
        running = self.ending is None
        waiting = [peer for peer in range(len(self.peers)) if peer not in (self._inbox if running else self._past)]
        silent = self.silent(now, min(4 * LATEST, self.settings.timeout))
        level, message = health.OK, "running" if self.ending is None else self.ending.status
        if self.ending is not None and self.ending.status != "converged":
            level, message = health.ERROR, f"{message}: {self.ending.note}" if self.ending.note else message
        elif self.disputes.sentences:
            level, message = health.ERROR, next(iter(self.disputes.sentences.values()))
        elif silent and (running or self.live):
            too_long = bool(self.silent(now, self.settings.timeout))
            level = health.ERROR if too_long else health.WARN
            message = f"{'timeout: ' * too_long}no message from {', '.join(self.peers[peer] for peer in silent)}"
        figures = {
            "round": str(self.round),
            "iteration": str(self.awaited // 2),
            "waiting_for": ", ".join(self.peers[peer] for peer in silent or waiting),
            "resends": str(self.counters.resends),
            "drops": str(self.counters.drops),
        }
        return Health(level, message, figures)
