import sys

from bayescirc.cli import main

sys.exit(main())
