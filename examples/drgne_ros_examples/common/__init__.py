"""What both examples need: a command line, the players as subprocesses, and a ROS session."""
