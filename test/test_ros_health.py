"""/diagnostics, `drgne status`, and who listens to whom."""

import re

import numpy as np
import pytest

from drgne_ros import api
from pumps import HELD, OK, WARN

pytest_plugins = ["running"]
pytestmark = [pytest.mark.ros, pytest.mark.slow]
NODES = ["firm_1", "firm_2", "firm_3", "arbitrator_firm_1_to_firm_2", "arbitrator_firm_2_to_firm_3"]


def test_diagnostics_show_who_is_missing_and_then_progress(start_run, three_parts, onlooker):
    start_run(*three_parts[:2], "--set=rate=3", "--set=timeout=600")
    onlooker.until(lambda: onlooker.health.get("/drgne/firm_2", {}).get("level") == WARN)
    waiting = onlooker.health["/drgne/firm_2"]
    assert waiting["waiting_for"] == "firm_3, arbitrator firm_2 -> firm_3"
    assert waiting["message"] == f"no message from {waiting['waiting_for']}"
    assert (waiting["iteration"], waiting["residual"], waiting["drops"]) == ("0", "", "0")

    start_run(three_parts[2])
    onlooker.until(lambda: len(onlooker.health) == len(NODES) and onlooker.health["/drgne/firm_2"]["residual"])
    running = onlooker.health["/drgne/firm_2"]
    assert (running["level"], running["message"]) == (OK, "running")
    assert int(running["iteration"]) > 0 and float(running["residual"]) > 0
    assert set(onlooker.health) == {f"/drgne/{name}" for name in NODES}


def test_status_shows_a_row_for_each_node_with_trouble_first(start_run, three_parts, onlooker, drgne):
    start_run(*three_parts[:2], "--set=timeout=600")
    onlooker.until(lambda: onlooker.health.get("/drgne/firm_2", {}).get("level") == WARN)
    shown = drgne("status", "--once")
    heading, *rows = shown.stdout.strip().splitlines()
    assert re.search("node.*iteration.*residual.*waiting for.*resends.*drops.*state", heading)
    assert [row.split()[0] for row in rows] == ["firm_2", "firm_1", "arbitrator_firm_1_to_firm_2"]
    assert "no message from firm_3" in rows[0]
    assert shown.returncode == 0


def test_status_says_where_to_look_when_nothing_reports(start_run, three_firms, drgne):
    start_run(three_firms, HELD, "--namespace=other")
    shown = drgne("status", "--once")
    assert shown.returncode == 1 and "nothing under /drgne: check ROS_DOMAIN_ID" in shown.stderr


@pytest.mark.parametrize("method", ["sparse", "full"])
def test_listeners_get_the_papers_layout_from_the_edge_form(start_run, three_firms, onlooker, method):
    from drgne_ros.msg import EdgeState, Estimate
    from rclpy.qos import qos_profile_sensor_data as best_effort

    game, estimates, edges = api.load(three_firms), [], []
    answer = api.solve(game)
    onlooker.node.create_subscription(Estimate, "/drgne/firm_2/estimate", estimates.append, best_effort)
    onlooker.node.create_subscription(EdgeState, "/drgne/firm_2/edge_from/firm_1", edges.append, best_effort)
    start_run(three_firms, "--live", f"--set=method={method}")
    onlooker.until(lambda: onlooker.health.get("/drgne/firm_2", {}).get("settled_round"))
    del estimates[:], edges[:]
    onlooker.until(lambda: len(estimates) > 8 and edges)  # more than can have been on their way
    held = np.any(game.players[1].model.uses.toarray(), axis=1)
    assert len(estimates[-1].multiplier) == len(edges[-1].z) == 6 and any(edges[-1].z)
    if method == "full":
        assert estimates[-1].estimate == pytest.approx(np.concatenate(list(answer.decisions.values())), abs=1e-6)
        assert np.array(estimates[-1].multiplier)[held] == pytest.approx(answer.multiplier[held], abs=1e-6)
        assert len(edges[-1].mu) == len(estimates[-1].estimate)


@pytest.mark.parametrize(
    ("arbitrators", "steps", "own", "edge"),
    [
        ("nodes", "auto", "peer", "peer_from"),
        ("folded", "auto", "peer", ""),
        ("nodes", "paper", "estimate", "edge_from"),
    ],
)
def test_a_node_subscribes_only_to_its_neighbours_and_its_own_edges(
    start_run, three_firms, onlooker, arbitrators, steps, own, edge
):
    one, two, three = (f"/drgne/firm_{number}/{own}" for number in (1, 2, 3))
    left, right = f"/drgne/firm_2/{edge}/firm_1", f"/drgne/firm_3/{edge}/firm_2"
    wanted = {"firm_1": {two}, "firm_2": {one, three}, "firm_3": {two}}
    if arbitrators == "nodes":
        inputs = [{two, left}, {one, three, left, right}, {two, right}, {one, two}, {two, three}]
        wanted = dict(zip(NODES, inputs, strict=True))

    def graph():
        node = onlooker.node
        return {
            name: {topic for topic, _ in node.get_subscriber_names_and_types_by_node(name, space)}
            for name, space in node.get_node_names_and_namespaces()
            if name != "onlooker"
        }

    start_run(three_firms, HELD, f"--set=arbitrators={arbitrators}", f"--set=steps={steps}", "--processes=2")
    onlooker.until(lambda: onlooker.figure("firm_1", "iteration") and onlooker.figure("firm_3", "iteration"))
    onlooker.until(lambda: all(graph().get(name, set()) >= topics for name, topics in wanted.items()))
    assert graph() == wanted
