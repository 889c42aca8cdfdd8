"""Figures. They belong to no global state, and all text in them is literal."""
