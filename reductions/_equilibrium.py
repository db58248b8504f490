"""Everything that this package takes from `equilibrium`: its engine, reports and gate.

Each name is imported when it is first asked for, so that density layers load no market solver.
"""

from typing import TYPE_CHECKING

from markets._base.exports import lazy_exports

if TYPE_CHECKING:
    from equilibrium import Equilibrium, Report
    from equilibrium._candidate import Candidate
    from equilibrium._checks.measures import relative
    from equilibrium._report import Findings
    from equilibrium._solve import certify
    from equilibrium._symmetric.engine import Balance, balance
else:
    __getattr__, __dir__ = lazy_exports(__name__)

__all__ = [
    "Balance",
    "Candidate",
    "Equilibrium",
    "Findings",
    "Report",
    "balance",
    "certify",
    "relative",
]
