"""The agent for a real AP that hostapd runs. docs/real-aps.md explains its rules."""
