import sys

from pmbvar.cli import main

sys.exit(main())
