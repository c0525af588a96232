import sys

from fastgms.cli import main

sys.exit(main())
