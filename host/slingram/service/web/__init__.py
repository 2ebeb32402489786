"""The page and its HTTP routes. See docs/service-api.md."""
