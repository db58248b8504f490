"""The checker of chores markets.

Prices and an allocation are an equilibrium if every chore is done, every agent is paid its
earnings, and agents do only chores of least pain per buck. A chore that someone does not mind
must pay nothing.
"""
