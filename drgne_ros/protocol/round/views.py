"""A run's estimates in the layout of the `estimate` topic and of run records, whoever holds what.

The first part is y if any player holds another's variable. Otherwise it is the change of each price that has a
channel of its own. The second part has a number for each shared row.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from drgne_ros.game.values import Array
from drgne_ros.protocol.round.run import Run
from drgne_ros.splitting.batch import Batch
from drgne_ros.splitting.channels import first_market, first_variable


def laid_out(batch: Batch, index: int, by_slot: Array, unheld: float) -> tuple[Array, Array]:
    """Return the two parts of one player's numbers by slot."""
    terms, place = batch.terms, batch.places[index]
    everything = np.full(first_variable(terms) + place.variables, unheld)
    everything[place.channels] = by_slot[batch.slots[index]]
    sloped = terms.price.slope != 0
    sloped[place.merged] = False
    markets = first_market(terms) + np.flatnonzero(sloped)
    return everything[first_variable(terms) :] if place.variables else everything[markets], everything[
        : terms.shared.count
    ]


def estimates(run: Run, unheld: float, with_prices: bool) -> Iterator[tuple[Array, Array, Array]]:
    """Yield each player's decision and its two parts. `with_prices` adds a merged market's change to its row."""
    assert run.stage is not None
    batch, centred, engine = run.batch, run.stage.centred, run.stage.engine
    candidate, kinds = engine.candidate(run.iteration), batch.kinds
    values = np.where(kinds.variable, centred.level, centred.price - kinds.offset) + engine.held()
    values = np.where(kinds.row, candidate.multipliers + with_prices * values, values)
    decisions = run.stage.stationarity.decision(candidate)
    for index, (place, own) in enumerate(zip(batch.places, batch.variables, strict=True)):
        first, rows = laid_out(batch, index, values, unheld)
        if place.variables:
            start = next(span.start for span in place.spans if span.name == place.name) - first_variable(batch.terms)
            first[start : start + own.stop - own.start] = decisions[own]
        yield decisions[own], first, rows
