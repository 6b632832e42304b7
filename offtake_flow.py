"""The daily flow's entry point for Prefect: ``offtake_flow.daily_plan``.

Prefect puts the folder of a run first on the path, where a user may have a package `flows` of their own.
"""

import sys
from pathlib import Path

_HERE = Path(__file__).parent

if not (getattr(sys.modules.get("flows"), "__file__", None) or "").startswith(str(_HERE / "flows")):
    for _name in [name for name in sys.modules if name.partition(".")[0] == "flows"]:
        del sys.modules[_name]
sys.path.insert(0, str(_HERE))
try:
    from flows.daily import daily_plan
    from flows.schedule import served_plan
finally:
    sys.path.remove(str(_HERE))

__all__ = ["daily_plan", "served_plan"]
