"""What the examples share: a command line, subprocesses, a ROS session, and a simulated robot."""
