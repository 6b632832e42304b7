"""The scheduler's desk: pages on the same use cases as the commands. It never imports Prefect."""
