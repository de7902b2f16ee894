"""Fuzz what reads the network: `python test/fuzz/wire.py CORPUS -max_total_time=600`, with atheris installed.

Any bytes must give a record or `Malformed`, a record must come back unchanged from its own bytes, and no bytes on
any topic may make a node raise.
"""

import sys
import warnings
from contextlib import suppress
from pathlib import Path

import atheris

sys.path[:0] = [str(Path(__file__).parents[1]), str(Path(__file__).parents[2])]
with atheris.instrument_imports(
    include=["drgne_ros.protocol", "drgne_ros.nodes"], exclude=["drgne_ros.protocol.round"]
):
    from drgne_ros.nodes import wire
    from drgne_ros.protocol import codec, frames, letters, sealing
    from drgne_ros.protocol.links import Setup
    from drgne_ros.protocol.open.announcements import ANNOUNCEMENTS
    from drgne_ros.protocol.open.member import MemberEndpoint
    from drgne_ros.protocol.player import PlayerEndpoint
    from drgne_ros.protocol.release import Release
    from known_games import known
    from open_site import Drawer, Site, car
    from simulation import Network, parts

CODECS = (letters.CONTENTS, letters.ASIDES, ANNOUNCEMENTS)
CLOSED, OPEN = parts(known("harker")[0]), car("meter", [1.0])


def decode(kind, data):
    with suppress(codec.Malformed):
        again = kind.encode(kind.decode(data))
        assert kind.encode(kind.decode(again)) == again


def hear(node, data):
    node.start(0.0)
    for now in (0.1, 1.2):
        for source in node.sources:
            node.receive(source, data, now)
        node.overhear(data, now)
        node.tick(now)
    node.health(2.0)


def try_bytes(content):
    way, data = content[0] % 7 if content else 0, content[1:]
    if way < len(CODECS):
        decode(CODECS[way], data)
    elif way == 3:
        for frame in (wire.unestimate(data), wire.unpacket(data)):
            with suppress(codec.Malformed):
                frames.read_frame(frame[4:])
    elif way == 4:
        hear(PlayerEndpoint(CLOSED[0], Setup(1, live=True)), data)
    elif way == 5:
        hear(MemberEndpoint(OPEN, Setup(1, live=True), Drawer(1, 1)), data)
    else:
        release = Release("meter", boot=1)
        release.overhear(data, 0.0)
        release.tick(5.0)


def write_seeds(corpus):
    network, site = Network(CLOSED, live=True), Site()
    network.tape = site.tape = tape = []
    site.lobby_tape = []
    network.settle()
    for part in (OPEN, car("car_1", [30.0]), car("car_2", [9.0])):
        site.join(part)
    site.wait(2)
    site.leave("car_1")
    site.kill("car_2")
    site.wait(4)
    site.release("car_2")
    seeds = [(0, frames.read_frame(data[4:]).segment.body) for _, data in tape]
    seeds += [(4, data) for _, data in tape] + [(3, wire.packet(tape[-1][1])), (3, wire.refusal(CLOSED[0].agreement))]
    seeds += [
        (way, data[len(sealing.MARK) + 1 :] if way == 2 else data) for data in site.lobby_tape for way in (2, 5, 6)
    ]
    corpus.mkdir(exist_ok=True)
    for way, data in seeds:
        (corpus / f"{way}-{len(data)}").write_bytes(bytes([way]) + data)


def main():
    codec._MOST_INDICES = 10_000  # so that no time goes into records that are merely large
    write_seeds(Path(sys.argv[1]))
    warnings.simplefilter("error")
    atheris.Setup(sys.argv, try_bytes)
    atheris.Fuzz()


if __name__ == "__main__":
    main()
