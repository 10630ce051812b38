"""The railway, its power supply, and their Gymnasium environment."""
