"""The checkers for goods whose utilities are not linear."""
