"""Who may trade, and on what terms an issue is traded."""
