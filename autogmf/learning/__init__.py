"""Coordinate ascent with a further block: log tables rewritten from expected statistics."""
