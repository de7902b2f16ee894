"""`python -m drgne_ros_examples.crossing`."""

import sys

from drgne_ros_examples.crossing.main import main

sys.exit(main())
