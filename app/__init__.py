"""Steelyard: an event-driven, plugin-based engine for long–short equity strategies."""
