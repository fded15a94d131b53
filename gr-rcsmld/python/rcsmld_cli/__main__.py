import sys

from rcsmld_cli.main import main

sys.exit(main())
