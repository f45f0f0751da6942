"""The commands as functions, which store their results in the output folder. This is `riskpit_cli.api.stored`."""

import sys
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from riskpit_cli.api.stored import *  # noqa: F403
else:
    from riskpit_cli.api import stored

    sys.modules[__name__] = stored
