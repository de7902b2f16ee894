"""`python -m drgne_ros_examples.ev_charging`."""

import sys

from drgne_ros_examples.ev_charging.main import main

sys.exit(main())
