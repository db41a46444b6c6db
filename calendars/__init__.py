"""Trading days, rebalance schedules and short-sale ban calendars."""
