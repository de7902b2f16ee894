"""What players and arbitrators have in common: reading and writing letters, giving up, leaving, and health."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from contextlib import suppress

from drgne_ros.game.settings import Settings
from drgne_ros.protocol import health, letters, stream
from drgne_ros.protocol.codec import Malformed
from drgne_ros.protocol.disputes import Disputes
from drgne_ros.protocol.frames import Frame, Segment
from drgne_ros.protocol.health import Health, Note, listed
from drgne_ros.protocol.links import HEARTBEAT, Links, Setup
from drgne_ros.protocol.part import Address, Agreement, named
from drgne_ros.protocol.records import REFUSED, Notice, Quit, Refusal
from drgne_ros.protocol.round import Ending, MalformedPost, Post
from drgne_ros.protocol.sealing import UNAUTHENTICATED, Flaw

GRACE = 0.3  # seconds for which a node that has ended still answers, in case its last answer was lost
_SUSPECT = 4 * HEARTBEAT  # seconds of silence that are worth a warning


class Endpoint(ABC):
    """Feed it `start`, `receive` and `tick`, and publish what appears in `outbox`. It listens to its `sources`."""

    def __init__(self, agreement: Agreement, address: Address, sources: Sequence[Address], setup: Setup) -> None:
        self.agreement, self.terms, self.address, self.live = agreement, agreement.terms, address, setup.live
        self.settings = self.terms.settings  # its LOCAL_KEYS may be changed during a run
        self.sources = tuple(sources)
        self.round = 0
        self.ending: Ending | None = None
        self._setup, self._links = setup, Links(agreement.fingerprint, address, setup)
        self.outbox, self.counters = self._links.outbox, self._links.counters
        self._disputes = Disputes(agreement, setup.key is not None)
        self._notices: list[Notice] = []  # they ride on the next post, or go alone when the call returns
        self._finished: set[Address] = set()  # the peers that know of the ending
        self._lacking: set[Address] = set()  # the peers without whose steps nothing can be done, if that is known
        self._ended_at = math.inf
        self._quit_due: float | None = None  # once it has given up: when to say so again

    @property
    @abstractmethod
    def iteration(self) -> int:
        """The iterations that have ended in this round."""

    @abstractmethod
    def _relinked(self, now: float) -> None:
        """React to a link that has come up or gone down."""

    @abstractmethod
    def _take_notice(self, sender: Address, notice: Notice, now: float) -> None:
        """Take a peer's next notice."""

    @abstractmethod
    def _take_post(self, sender: Address, round_number: int, post: Post) -> None:
        """Take a peer's next post. Raises `MalformedPost`."""

    @abstractmethod
    def _fail(self, ending: Ending, now: float) -> None:
        """Give up the round, if one is running."""

    @abstractmethod
    def _work(self, now: float) -> None:
        """Go on as far as the letters and the time allow."""

    @abstractmethod
    def _waiting_for(self) -> Sequence[Address]:
        """Return the peers whose posts the round needs next."""

    def start(self, now: float) -> None:
        """Greet the peers."""
        self._links.listen_to(self.sources, now)
        self._links.changed = True
        self.tick(now)

    def receive(self, sender: Address, data: bytes, now: float) -> None:
        """Take a message from a source's topic."""
        if sender not in self._links.peers:
            return
        frame = self._links.open(sender, data)
        if isinstance(frame, Flaw):
            self._count(frame)
            if self._links.peers[sender].link is None:
                self._disputes.flawed(sender, frame, now)
        elif frame.game != self.agreement.fingerprint:
            self._foreign(sender, frame, now)
        elif frame.boot != self._setup.boot:
            arrived = self._links.receive(sender, frame, now)
            if self._links.changed:
                self._follow_links(now)
            for letter in arrived:
                self._read(sender, letter, now)
            if self._notices or (arrived and not self._lacking):
                self._proceed(now)
            elif self._links.writer.unsent:
                self._links.flush(now)

    def tick(self, now: float, resend: bool = True) -> None:
        """Let time pass: go on if held, give up on silent peers, and resend."""
        self._disputes.expire(now)
        if not self.live and self.ending is None and (ending := self._hopeless(now)):
            self._quit(ending, now)
        if self._quit_due is not None and self.ending is not None and now >= self._quit_due:
            self._quit_due = now + stream.SOONEST
            self._links.say(letters.ASIDES.encode(Quit(self.ending)), now)
        self._links.tick(now, self.settings.timeout, resend)
        self._follow_links(now)
        self._proceed(now)

    def _count(self, flaw: Flaw) -> None:
        unauthenticated = flaw in UNAUTHENTICATED or self._setup.key is not None
        self.counters.unauthenticated += unauthenticated
        self.counters.drops += 1

    def _follow_links(self, now: float) -> None:
        if self._links.changed:
            self._links.changed = False
            for source in self._links.linked():
                self._disputes.settle(source)
            if self._quit_due is None:
                self._relinked(now)

    def _foreign(self, sender: Address, frame: Frame, now: float) -> None:
        """Drop a frame with other terms, and trade summaries so that both sides can name the difference."""
        self.counters.drops += 1
        if self._links.peers[sender].link is None and frame.segment.body and not frame.segment.pieces:
            with suppress(Malformed):
                aside = letters.ASIDES.decode(frame.segment.body)
                if isinstance(aside, Refusal) and aside.boot == self._setup.boot:
                    self._disputes.refused(sender, aside, now)
        if refusal := self._disputes.refusal(frame.boot, now):
            self._links.say(letters.ASIDES.encode(refusal), now)

    def _read(self, sender: Address, letter: Segment, now: float) -> None:
        if letter.body:
            self._lacking.clear()
        self._lacking.discard(sender)
        try:
            if not letter.pieces:
                aside = letters.ASIDES.decode(letter.body)
                if isinstance(aside, Quit) and not self.live and sender != self.address:
                    self._quit(aside.ending, now)
                    self._finished.add(sender)
            elif self._quit_due is None and sender != self.address:
                notices, post = letters.read_letter(letter)
                for notice in notices:
                    self._take_notice(sender, notice, now)
                if post is not None:
                    self._take_post(sender, letter.round, post)
        except (Malformed, MalformedPost) as error:
            self.counters.drops += 1
            self._fail(Ending("diverged", f"a message from {named(sender)} cannot be used: {error}"), now)

    def _proceed(self, now: float) -> None:
        self._lacking.clear()
        if self._quit_due is None:
            self._work(now)
        if self._notices:
            self._post(None)
        self._links.flush(now)

    def _post(self, post: Post | None) -> None:
        """Write a letter with the notices that wait."""
        split = None if self.terms.paper is None else self.terms.paper.variables
        self._links.post(letters.write_letter(self._notices, self.round, post, split))
        self._notices.clear()

    def _set_ending(self, ending: Ending | None, now: float) -> None:
        self.ending, self._ended_at = ending, now
        self._finished.clear()

    def _hopeless(self, now: float) -> Ending | None:
        if self._links.displaced:
            return Ending(REFUSED, self._doubled(self.address))
        if sentence := self._disputes.hopeless(now):
            return Ending(REFUSED, sentence)
        return self._timed_out(now)

    def _timed_out(self, now: float) -> Ending | None:
        """A device's nodes are last heard at different moments, so those that are nearly as silent are named too."""
        timeout = self.settings.timeout
        if not self.silent(now, timeout):
            return None
        note = f"no message from {listed(self.silent(now, timeout / 2))} for {timeout:g} s"
        return Ending("timeout", "; ".join([note, *self._disputes.sentences[:1]]))

    def _quit(self, ending: Ending, now: float) -> None:
        """End a run that is not live for good, and tell the peers. An ending that was reached first stands."""
        if self.ending is None:
            self._set_ending(ending, now)
            self._quit_due = now

    def adjust(self, settings: Settings) -> None:
        """Take new values of the keys that devices need not agree on."""
        self.settings = settings

    def excuse(self, seconds: float) -> None:
        """Do not count as the peers' silence a time in which this node could not listen."""
        for peer in self._links.peers.values():
            peer.answered_at += seconds

    def close(self) -> None:  # noqa: B027 - only players hold anything
        """Let go of the state folder."""

    def silent(self, now: float, seconds: float) -> list[str]:
        """Return the peers that have not answered for so long."""
        peers = self._links.peers.items()
        return [named(source) for source, peer in peers if now - peer.answered_at > seconds and source != self.address]

    def unmet(self) -> list[str]:
        """Return the players among the sources that have no link."""
        unlinked = (source for source, peer in self._links.peers.items() if peer.link is None)
        return [source for source in unlinked if isinstance(source, str) and source != self.address]

    def hears_release(self, now: float) -> bool:
        """Tell whether a device of the first release is talking."""
        return self._disputes.hears_release(now)

    def done(self, now: float, grace: float = GRACE) -> bool:
        """Tell whether the node may leave: it has ended, and every peer that still talks knows."""
        if self.ending is None or self.live:
            return False
        quitting = self._quit_due is not None
        unaware = (source for source in self._links.linked() if quitting or not self._links.has_read_all(source))
        calm = now >= max(self._ended_at, self._links.asked_at) + grace
        return calm and self._finished.issuperset(unaware)

    @staticmethod
    def _doubled(address: Address) -> str:
        return f"two nodes run as {named(address)}: stop one, or give it another namespace"

    def _complaints(self) -> list[Note]:
        notes = [(health.ERROR, sentence) for sentence in self._disputes.sentences]
        if self._links.displaced:
            notes.append((health.ERROR, f"{self._doubled(self.address)}. This copy publishes nothing"))
        return notes + [(health.WARN, self._doubled(at)) for at, peer in self._links.peers.items() if peer.doubled]

    def complaints(self) -> list[str]:
        """Return what a person at this device should read in its log."""
        return [sentence for _, sentence in self._complaints()]

    def _notes(self, now: float) -> list[Note]:
        ending = self.ending
        if ending is None or ending.status == "converged":
            notes = [(health.OK, "running" if ending is None else ending.status)]
        else:
            notes = [(health.ERROR, f"{ending.status}: {ending.note}" if ending.note else ending.status)]
        if (ending is None or self.live) and (silent := self.silent(now, min(_SUSPECT, self.settings.timeout))):
            too_long = bool(self.silent(now, self.settings.timeout))
            silence = f"{'timeout: ' * too_long}no message from {listed(silent)}"
            notes = [note for note in notes if note[0]] + [(health.ERROR if too_long else health.WARN, silence)]
        return notes + self._complaints()

    def _figures(self, now: float) -> dict[str, str]:
        counts = {key: str(getattr(self.counters, key)) for key in ("resends", "drops", "unauthenticated", "replays")}
        waiting = self.silent(now, _SUSPECT) or self.unmet() or map(named, self._waiting_for())
        return {"round": str(self.round), "iteration": str(self.iteration), "waiting_for": listed(waiting), **counts}

    def health(self, now: float) -> Health:
        """Return the node's state, for /diagnostics."""
        notes = self._notes(now)
        message = "; ".join(dict.fromkeys(sentence for _, sentence in notes))
        return Health(max(level for level, _ in notes), message, self._figures(now))
