"""Catalogs of orbit families: building, storing and querying them."""
