"""What an analyst should know this morning: alerts, and each site's status."""
