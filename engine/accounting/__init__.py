"""Shares, cash and orders, and the measures that are computed from them."""
