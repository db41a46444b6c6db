"""Why a stock has its class and its weight, from a run's tables alone.

Every number is formatted and every sentence chosen here, for many stocks at once. The command line
prints one row of the result and the report's explorer looks rows up, so the two cannot differ.
"""
