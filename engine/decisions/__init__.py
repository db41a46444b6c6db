"""From a date to its target weights: screening, rules, the problem and its record."""
