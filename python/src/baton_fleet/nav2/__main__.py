import sys

from baton_fleet.nav2._main import main

sys.exit(main())
