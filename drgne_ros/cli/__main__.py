"""`python -m drgne_ros.cli`."""

import sys

from drgne_ros.cli.main import main

sys.exit(main())
