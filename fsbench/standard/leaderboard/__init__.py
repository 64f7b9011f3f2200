"""The leaderboard of the standard tracks. It needs no data and no torch."""
