"""Has the Prefect server watch every study's runs, and alert the address in UNDERCOUNT_WEBHOOK."""

import os
import sys

from undercount.errors import InputError
from undercount.flows.alerts import set_up_alerts

try:
    set_up_alerts(os.environ.get("UNDERCOUNT_WEBHOOK", ""))
except InputError as error:
    sys.exit(f"Error: {error}")
print("The automations whose names start with undercount-alerts are set up.")
