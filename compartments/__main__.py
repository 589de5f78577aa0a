import sys

from compartments.cli import main

sys.exit(main())
