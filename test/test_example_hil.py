"""Collects the guide's pytest example, on a ROS domain that no other test holds."""

import pytest

from test_hil_player import *  # noqa: F403 - its tests, fixture and marker


@pytest.fixture(autouse=True)
def own_domain(ros_env, monkeypatch):
    for name in ("ROS_DOMAIN_ID", "ROS_LOG_DIR"):
        monkeypatch.setenv(name, ros_env[name])
