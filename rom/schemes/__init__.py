"""The schemes that advance a state by one time step."""
