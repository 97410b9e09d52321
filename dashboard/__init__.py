"""The ShockROM dashboard. Importing this package loads no web library."""
