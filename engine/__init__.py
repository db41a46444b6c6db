"""Events, the loop, hook specs, the market view, strategy files and the ledger."""
