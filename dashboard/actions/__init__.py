"""What a visitor can set going. Actions run the engine in the background and write to the state."""
