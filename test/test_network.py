"""Five hosts with one part each, on real DDS over links that fail."""

import statistics
import subprocess
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass

import numpy as np
import pytest

from benchmarks.background import DRGNE, runs, split
from benchmarks.hosts import network, why_unavailable
from drgne_ros import api
from drgne_ros.scenario.generate import cournot
from drgne_ros.scenario.writing import write_scenario

pytestmark = [pytest.mark.ros, pytest.mark.slow]
RATE = "--set=rate=10"  # slow enough to have a mid-run
PATIENCE = 240  # seconds


@dataclass
class Outcome:
    results: list
    files: list
    packets: list
    seen: object = None


class Site:
    """A game's parts, and a way to run each on a host of its own."""

    def __init__(self, game, folder, **settings):
        self.folder, self.scenario = folder, folder / "game.yaml"
        write_scenario(game, self.scenario)
        self.parts = split(self.scenario, folder / "parts", **settings)

    @contextmanager
    def devices(self, **links):
        with network(len(self.parts), **links) as hosts, runs(self.folder) as start:
            yield hosts, lambda index, *words, **how: start(self.parts[index], *words, host=hosts[index], **how)

    def require_central_answer(self, outcome):
        assert [result["status"] for result in outcome.results] == ["converged"] * len(self.parts)
        assert [list(result["decisions"]) for result in outcome.results] == [[part.stem] for part in self.parts]
        check = subprocess.run([*DRGNE, "check", self.scenario, *outcome.files], capture_output=True, text=True)
        assert check.returncode == 0, check.stdout + check.stderr


def finished(hosts, devices, seen=None):
    results = [device.answer(PATIENCE) for device in devices]
    for device in devices:
        assert device.process.returncode == 0 and "Traceback" not in device.log(), device.log()
    return Outcome(results, [device.out for device in devices], [host.packets() for host in hosts], seen)


def clean(site):
    with site.devices() as (hosts, start):
        return finished(hosts, [start(index) for index in range(5)])


def lossy(site, share=0.2):
    with site.devices() as (hosts, start):
        for host in hosts:
            host.lose(share)
        return finished(hosts, [start(index) for index in range(5)])


def delayed(site):
    with site.devices(delay=0.02, jitter=0.01) as (hosts, start):
        trips = hosts[0].round_trips(hosts[1])
        return finished(hosts, [start(index) for index in range(5)], trips)


def late(site):
    with site.devices() as (hosts, start):
        devices = [start(index) for index in range(4)]
        devices[0].until(lambda: all("player node" in device.log() for device in devices))
        time.sleep(15)
        waiting = "".join(device.log() for device in devices)
        return finished(hosts, [*devices, start(4)], waiting)


def partitioned(site):
    with site.devices() as (hosts, start):
        devices = [start(index, RATE) for index in range(5)]
        devices[0].under_way()
        for one in hosts[:2]:
            for other in hosts[2:]:
                one.ignore(other)
                other.ignore(one)
        time.sleep(5)
        stalled_at = max(device.iteration() for device in devices)
        for host in hosts:
            host.heal()
        return finished(hosts, devices, stalled_at)


def restarted(site):
    with site.devices() as (hosts, start):
        devices = [start(index, RATE) for index in range(5)]
        killed_at = devices[2].under_way()
        devices[2].process.kill()
        devices[2].process.wait()
        devices[2] = start(2)
        return finished(hosts, devices, killed_at)


def static_peers(site):
    with site.devices() as (hosts, start):
        for host in hosts:
            host.block_multicast()
        peers = {"ROS_AUTOMATIC_DISCOVERY_RANGE": "LOCALHOST", "ROS_STATIC_PEERS": ";".join(h.address for h in hosts)}
        return finished(hosts, [start(index, env=peers) for index in range(5)])


def require_hosts(delay=False):
    if reason := why_unavailable(delay):
        pytest.skip(reason)


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    require_hosts()
    return Site(cournot(5, 10, seed=2), tmp_path_factory.mktemp("site"), tolerance=1e-9)


@pytest.fixture(scope="module")
def outcome(site, request):
    """Return a case's outcome. The cases mostly wait, so those of the selected tests run side by side."""
    cases = [lossy, late, restarted, partitioned, *([] if why_unavailable(True) else [delayed]), clean, static_peers]
    selected = [item.name for item in request.session.items if item.module is request.module]
    with ThreadPoolExecutor(4) as pool:
        started = {
            case: pool.submit(case, site)
            for case in cases
            if case is clean or any(case.__name__ in name for name in selected)
        }
        yield lambda case: started[case].result() if case in started else case(site)


def share_dropped(outcome):
    return sum(count["dropped"] for count in outcome.packets) / sum(count["arrived"] for count in outcome.packets)


def test_clean_links_give_the_central_answer(site, outcome):
    site.require_central_answer(outcome(clean))
    iterations = outcome(clean).results[0]["iterations"]
    assert all(count["arrived"] > 2 * iterations and not count["dropped"] for count in outcome(clean).packets)


def test_lossy_links_change_nothing(outcome):
    assert 0.17 < share_dropped(outcome(lossy)) < 0.23
    assert outcome(lossy).results == outcome(clean).results


def test_delayed_links_with_jitter_change_nothing(outcome):
    require_hosts(delay=True)
    trips = outcome(delayed).seen
    assert statistics.median(trips) > 0.035 and statistics.stdev(trips) > 0.001
    assert outcome(delayed).results == outcome(clean).results


def test_a_late_host_changes_nothing(site, outcome):
    assert f"waiting for '{site.parts[4].stem}'" in outcome(late).seen
    assert outcome(late).results == outcome(clean).results


def test_a_partitioned_network_that_heals_changes_nothing(outcome):
    assert 0 < outcome(partitioned).seen < outcome(clean).results[0]["iterations"]
    assert all(count["dropped"] for count in outcome(partitioned).packets)
    assert outcome(partitioned).results == outcome(clean).results


def test_a_host_that_is_killed_and_restarted_rejoins(site, outcome):
    assert 0 < outcome(restarted).seen < outcome(clean).results[0]["iterations"]
    site.require_central_answer(outcome(restarted))


def test_static_peers_need_no_multicast(outcome):
    assert outcome(static_peers).results == outcome(clean).results


def test_without_multicast_or_peers_each_host_says_who_is_missing(site):
    with site.devices() as (hosts, start):
        for host in hosts:
            host.block_multicast()
        results = [device.result() for device in [start(index, "--set=timeout=3") for index in range(5)]]
        assert all(host.packets()["dropped"] for host in hosts)
    assert all(result["status"] == "timeout" and "no message from" in result["message"] for result in results)


def test_ten_thousand_variables_get_through_lossy_links(tmp_path):
    require_hosts()
    random, size = np.random.default_rng(0), 2000
    players = [
        {
            "name": f"plant_{index}",
            "size": size,
            "lower": 0,
            "upper": 1,
            "uses": np.full((1, size), 1 / size),
            "cost": {"quadratic": 1, "linear": -random.uniform(0.2, 0.8, size)},
        }
        for index in range(5)
    ]
    game = api.Game(players, shared={"upper": [2]}, graph={"kind": "star"})
    large = Site(game, tmp_path, method="full", arbitrators="folded", tolerance=1e-3)
    got = lossy(large, 0.05)
    assert 0.04 < share_dropped(got) < 0.06
    assert all(count["fragments"] < count["arrived"] / 100 for count in got.packets)  # lost ones clog the kernel
    assert got.results[0]["method"] == "full" and got.results[0]["multiplier"][0] > 0
    large.require_central_answer(got)


@pytest.mark.parametrize("processes", [1, 2])
@pytest.mark.parametrize("chosen", [None, "SUBNET"])
def test_a_run_on_one_machine_stays_there_unless_the_user_says_otherwise(problems, tmp_path, processes, chosen):
    require_hosts()
    with network(2) as (here, there), runs(tmp_path) as start:
        env = {"ROS_AUTOMATIC_DISCOVERY_RANGE": chosen} if chosen else {}
        result = start(problems / "fk_a11.yaml", "--processes", processes, host=here, env=env).result()
        assert result["status"] == "converged"
        assert bool(there.packets()["arrived"]) == bool(chosen)
