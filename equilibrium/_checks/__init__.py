"""Checkers. They import no solver."""

from equilibrium._checks.allocation.check import check_allocation
from equilibrium._checks.allocation.witness import PriceWitness
from equilibrium._checks.chores.witnesses import WageWitness, WorkWitness
from equilibrium._checks.demand import DemandWitness
from equilibrium._checks.existence import GaleWitness, check_existence
from equilibrium._checks.local_maximin import check_local_maximin, check_proportional_response
from equilibrium._checks.maximin import check_buyer_maximin, check_seller_maximin
from equilibrium._checks.nonlinear.witness import ImpliedPrices
from equilibrium._checks.prices import check_prices
from equilibrium._checks.whole_items import EnvyWitness, check_ef1, check_prop1

__all__ = [
    "DemandWitness",
    "EnvyWitness",
    "GaleWitness",
    "ImpliedPrices",
    "PriceWitness",
    "WageWitness",
    "WorkWitness",
    "check_allocation",
    "check_buyer_maximin",
    "check_ef1",
    "check_existence",
    "check_local_maximin",
    "check_prices",
    "check_prop1",
    "check_proportional_response",
    "check_seller_maximin",
]
