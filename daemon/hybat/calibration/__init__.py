"""How is a profile made? Routines excite the pack, and fits read their data."""
