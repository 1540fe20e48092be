"""The demo's simulated bridges, and how they get into a service."""
