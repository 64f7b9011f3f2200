"""The standard tracks: entering them, checking an entry, and the leaderboard. See docs/standard.md."""
