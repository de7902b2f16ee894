#!/bin/sh
# pip installs this as lib/drgne_ros/COMMAND, where `ros2 run` looks, and the command itself in bin/.
exec "$(dirname "$0")/../../bin/$(basename "$0")" "$@"
