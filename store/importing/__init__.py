"""From a typed table to stored rows: each kind's rules, duplicates, revisions and splits."""
