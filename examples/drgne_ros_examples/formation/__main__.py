"""`python -m drgne_ros_examples.formation`."""

import sys

from drgne_ros_examples.formation.main import main

sys.exit(main())
